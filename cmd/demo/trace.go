package main

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
)

// A trace is the way that an operation's first request took, and the time that
// the whole operation did.
type trace struct {
	path []peer.ID
	took time.Duration
}

// traced follows an operation through libp2p's query events.
func traced(ctx context.Context, operation func(context.Context) error) (trace, error) {
	ctx, stop := context.WithCancel(ctx)
	ctx, events := routing.RegisterForQueryEvents(ctx)
	paths := make(chan []peer.ID)
	go func() {
		var path []peer.ID
		arrived := false
		for event := range events {
			if event.Type == routing.SendingQuery && !arrived {
				path = append(path, event.ID)
			}
			arrived = arrived || event.Type == routing.FinalPeer
		}
		paths <- path
	}()

	began := time.Now()
	err := operation(ctx)
	took := time.Since(began)
	stop()
	return trace{<-paths, took}, err
}
