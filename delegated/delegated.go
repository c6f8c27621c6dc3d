// Package delegated serves a router over HTTP, by the Delegated Routing V1 API
// (https://specs.ipfs.tech/routing/http-routing-v1/), for browsers and other light clients.
//
// It does not build on boxo's server, whose interface changes between versions, so
// it leaves an application's choice of boxo alone.
package delegated

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	libp2prouting "github.com/libp2p/go-libp2p/core/routing"

	"github.com/ringway-p2p/ringway/internal/proxy"
	"github.com/ringway-p2p/ringway/routing"
)

// timeout bounds the router's work for one request.
const timeout = 30 * time.Second

// Handler serves providers, peers, closest peers and IPNS records under /routing/v1/. Anyone who
// can reach it can read the network and publish IPNS records, so put any limits, and CORS, in front of it.
func Handler(r *routing.Router) http.Handler {
	s, mux := server{r, proxy.Of(r)}, http.NewServeMux()
	for pattern, serve := range map[string]func(http.ResponseWriter, *http.Request) error{
		"GET /routing/v1/providers/{key}":         s.providers,
		"PUT /routing/v1/providers/{$}":           refuseProvide,
		"GET /routing/v1/peers/{key}":             s.peers,
		"GET /routing/v1/dht/closest/peers/{key}": s.closest,
		"GET /routing/v1/ipns/{key}":              s.getIPNS,
		"PUT /routing/v1/ipns/{key}":              s.putIPNS,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, request *http.Request) {
			ctx, cancel := context.WithTimeout(request.Context(), timeout)
			defer cancel()
			if err := serve(w, request.WithContext(ctx)); err != nil {
				http.Error(w, fmt.Sprintf("%.1000s", err), statusOf(err))
			}
		})
	}
	return mux
}

type server struct {
	router *routing.Router
	proxy  proxy.Router
}

// A refusal is the client's fault.
type refusal struct {
	error
	status int
}

func badRequest(format string, value string) error {
	return refusal{fmt.Errorf(format, value), http.StatusBadRequest}
}

func statusOf(err error) int {
	var refused refusal
	switch {
	case errors.As(err, &refused):
		return refused.status
	case errors.Is(err, libp2prouting.ErrNotSupported):
		return http.StatusNotImplemented
	}
	return http.StatusInternalServerError
}

func refuseProvide(http.ResponseWriter, *http.Request) error {
	return fmt.Errorf("%w: only a provider itself can sign its record: run a router there", libp2prouting.ErrNotSupported)
}

// A caching says for how long an answer is fresh, how long it may then be served while it is
// fetched again, and how long while that fails.
type caching struct{ fresh, revalidating, failing time.Duration }

var (
	cacheFound    = caching{5 * time.Minute, 10 * time.Minute, 48 * time.Hour}
	cacheNotFound = caching{15 * time.Second, time.Minute, time.Hour}
)

func (c caching) set(header http.Header) {
	header.Set("Cache-Control", fmt.Sprintf("public, max-age=%d, stale-while-revalidate=%d, stale-if-error=%d",
		c.fresh/time.Second, c.revalidating/time.Second, c.failing/time.Second))
	header.Set("Last-Modified", time.Now().UTC().Format(http.TimeFormat))
	header.Add("Vary", "Accept")
}
