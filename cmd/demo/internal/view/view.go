// Package view serves a live page of a testnet.
package view

import (
	"cmp"
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet"
)

// MaxHosts is about what one machine carries on loopback.
const MaxHosts = 128

//go:embed index.html view.css view.js
var page embed.FS

type server struct{ net *testnet.Network }

// Handler answers only requests that name a loopback host, which a site that rebinds
// its own name cannot, and takes orders only from its own page. The network's
// routers need [trail.Option], for the page to see a lookup's path.
func Handler(net *testnet.Network) http.Handler {
	s, routes := server{net}, http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.HandleFunc("GET /state", answer(s.state))
	routes.HandleFunc("POST /lookup", answer(s.lookup))
	routes.HandleFunc("POST /add", answer(s.add))
	routes.HandleFunc("POST /crash", answer(s.crash))
	guarded := http.NewCrossOriginProtection().Handler(routes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if name := (&url.URL{Host: r.Host}).Hostname(); name != "127.0.0.1" && name != "localhost" {
			http.Error(w, "open this page at 127.0.0.1", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		r.Body = http.MaxBytesReader(w, r.Body, 16<<10)
		guarded.ServeHTTP(w, r)
	})
}

func answer[T any](handle func(*http.Request) (T, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		result, err := handle(r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		// A browser that has gone needs no answer.
		_ = json.NewEncoder(w).Encode(result)
	}
}

type state struct {
	Protocol string `json:"protocol"`
	// Peers are in ring order.
	Peers []*peerState `json:"peers"`
}

type peerState struct {
	ID peer.ID `json:"id"`
	// Index is -1 for a peer in another process, or a dead one that is still a link.
	Index      int       `json:"index"`
	Share      float64   `json:"share"`
	Records    int       `json:"records"`
	Requests   uint64    `json:"requests"`
	Neighbours []peer.ID `json:"neighbours"`
	Links      []peer.ID `json:"links"`
	position   overlay.Position
}

func (s server) state(*http.Request) (result state, _ error) {
	peers := make(map[peer.ID]*peerState)
	for _, node := range s.net.Nodes() {
		status := node.Router.Status()
		p := &peerState{ID: node.Host.ID(), Index: node.Index, Records: status.Records, Requests: status.Served + status.Forwarded, position: status.Position}
		if status.Owns != (overlay.Arc{}) {
			p.Share = float64(status.Owns.To.Fraction()-status.Owns.From.Fraction()) / math.MaxUint64
		}
		if status.Owns.From != "" && status.Owns.From == status.Owns.To {
			p.Share = 1
		}
		for _, l := range status.Links {
			if peers[l.ID] == nil {
				peers[l.ID] = &peerState{ID: l.ID, Index: -1, position: l.Position}
			}
			if l.Neighbour {
				p.Neighbours = append(p.Neighbours, l.ID)
			} else {
				p.Links = append(p.Links, l.ID)
			}
		}
		peers[p.ID], result.Protocol = p, string(status.Protocol)
	}
	result.Peers = slices.SortedFunc(maps.Values(peers), func(a, b *peerState) int { return cmp.Compare(a.position, b.position) })
	return result, nil
}

func (s server) chosen(r *http.Request) (*testnet.Node, error) {
	for _, node := range s.net.Nodes() {
		if node.Host.ID().String() == r.FormValue("host") {
			return node, nil
		}
	}
	return nil, errors.New("that host is not running here: pick another")
}

type lookup struct {
	Milliseconds float64   `json:"ms"`
	Path         []step    `json:"path"`
	Holders      []peer.ID `json:"holders"`
}

// A step has the time that the round trip to a peer added.
type step struct {
	ID           peer.ID `json:"id"`
	Milliseconds float64 `json:"ms"`
}

func (s server) lookup(r *http.Request) (result lookup, err error) {
	from, err := s.chosen(r)
	if err != nil {
		return result, err
	}
	trace, err := trail.Follow(r.Context(), func(ctx context.Context) (err error) {
		result.Holders, err = from.Router.GetClosestPeers(ctx, r.FormValue("key"))
		return err
	})
	result.Milliseconds = trace.Took.Seconds() * 1000
	left := trace.Took
	for _, hop := range trace.Path {
		result.Path, left = append(result.Path, step{hop.Peer, (left - hop.Took).Seconds() * 1000}), hop.Took
	}
	return result, err
}

func (s server) add(r *http.Request) (peer.ID, error) {
	if len(s.net.Nodes()) >= MaxHosts {
		return "", fmt.Errorf("%d hosts are the limit: crash one first", MaxHosts)
	}
	node, err := s.net.Add()
	if err != nil {
		return "", err
	}
	return node.Host.ID(), node.Router.WaitReady(r.Context())
}

func (s server) crash(r *http.Request) (peer.ID, error) {
	node, err := s.chosen(r)
	if err != nil {
		return "", err
	}
	if len(s.net.Nodes()) == 1 {
		return "", errors.New("that is the last host: add one first")
	}
	s.net.Crash(node)
	return node.Host.ID(), nil
}
