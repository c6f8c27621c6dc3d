// Package view serves a live page of a testnet.
package view

import (
	"embed"
	"encoding/json"
	"net/http"
	"net/url"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/lab"
)

//go:embed index.html view.css view.js ring.js
var page embed.FS

type server struct {
	net        *lab.Lab
	conditions string
}

// Handler answers only requests that name a loopback host, which a site that rebinds
// its own name cannot, and takes orders only from its own page.
func Handler(net *lab.Lab, conditions string) http.Handler {
	s, routes := server{net, conditions}, http.NewServeMux()
	routes.Handle("GET /", http.FileServerFS(page))
	routes.HandleFunc("GET /state", answer(s.state))
	routes.HandleFunc("POST /lookup", answer(s.lookup))
	routes.HandleFunc("POST /add", answer(s.add))
	routes.HandleFunc("POST /crash", answer(s.crash))
	routes.HandleFunc("POST /partition", answer(s.partition))
	routes.HandleFunc("POST /heal", answer(s.heal))
	routes.HandleFunc("POST /compare", answer(s.compare))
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
