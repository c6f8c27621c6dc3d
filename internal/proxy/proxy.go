// Package proxy is the side of a router that serves strangers: the clients of a Kademlia
// bridge and of the delegated routing server. It keeps their records apart from the
// router's own, and keeps all that out of package routing's API.
package proxy

import (
	"context"
	"iter"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/routing"
)

// A Router acts for others. What it writes for them it neither keeps nor renews, and what
// it reads leaves out what the application has not announced.
type Router interface {
	Host() host.Host
	// Admits is the verdict of WithAdmission.
	Admits(peer.ID) bool
	// Bridges are the others that it trusts.
	Bridges() []peer.ID
	// Reach connects to a peer without harm to the host's own dials.
	Reach(context.Context, peer.AddrInfo) error

	// Provide signs for a client, and takes any keys.
	Provide(ctx context.Context, client peer.AddrInfo, lifetime time.Duration, keys [][]byte) error
	// Providers yields up to count, or all for 0. An error is the last thing yielded.
	Providers(ctx context.Context, key []byte, count int) iter.Seq2[peer.AddrInfo, error]
	// PutValue takes a lifetime of zero for the router's own.
	PutValue(ctx context.Context, key string, value []byte, lifetime time.Duration) error
	GetValue(ctx context.Context, key string) ([]byte, error)
	// FindPeer does not wait for a peer that may be starting.
	FindPeer(context.Context, peer.ID) (peer.AddrInfo, error)
	// Sendable returns a peer with those of its addresses that may be given out.
	Sendable(peer.AddrInfo) peer.AddrInfo
}

// Of takes a *routing.Router. Package routing sets it.
var Of func(routing.Routing) Router
