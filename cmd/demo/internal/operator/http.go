package operator

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	maxReportSize = 1 << 20
	fetchTimeout  = 10 * time.Second
)

// Handle serves /healthz, /readyz and /status.
func Handle(mux *http.ServeMux, report func() Report) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		// This hangs if the router does, which alone calls for a restart.
		report()
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if why := report().Unfit(); why != "" {
			http.Error(w, why, http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		// A caller that has gone needs no answer.
		_ = json.NewEncoder(w).Encode(report())
	})
}

// Fetch gets a node's report. The address is its URL, or what it gave to --http.
func Fetch(ctx context.Context, address string) (report Report, err error) {
	location, err := statusURL(address)
	if err != nil {
		return report, fmt.Errorf("%.200q is no URL: give the one that the node printed, like http://127.0.0.1:8080", address)
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, location, nil)
	if err != nil {
		return report, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return report, fmt.Errorf("no node answers: check that it is running, with --http at this address\n%w", err)
	}
	defer response.Body.Close()
	if json.NewDecoder(io.LimitReader(response.Body, maxReportSize)).Decode(&report) != nil || report.Protocol == "" {
		return report, fmt.Errorf("%s answers with code %d and no status document: give the address of a node's --http", location, response.StatusCode)
	}
	return report, nil
}

func statusURL(address string) (string, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = ":" + address
	}
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	if err != nil {
		return "", err
	}
	if parsed.Host == "" {
		return "", net.InvalidAddrError("no host")
	}
	if parsed.Hostname() == "" {
		parsed.Host = "127.0.0.1" + parsed.Host
	}
	for _, page := range []string{"/", "/status", "/healthz", "/readyz"} {
		parsed.Path = strings.TrimSuffix(parsed.Path, page)
	}
	return parsed.JoinPath("status").String(), nil
}
