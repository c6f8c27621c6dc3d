// Package reachability works out where a host sits: on the internet, behind a NAT
// or on a LAN. From that follow its mode, and which addresses it may dial and give out.
package reachability

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// A Mode says whether the node sits on the ring.
type Mode int

// The modes, as package routing documents them.
const (
	ModeAuto Mode = iota
	ModeClient
	ModeServer
)

// Config is what a tracker is made of.
type Config struct {
	Self peer.ID
	Mode Mode
	// Seeds are the bootstrap peers.
	Seeds []peer.AddrInfo
	// PeersRequired is set if the host has a ring to join, even without those.
	PeersRequired bool
	// WasClient is set if the host's last router was one, and has left peers to join through.
	WasClient bool
	// Dialable, unless nil, replaces the tracker's own judgement of addresses.
	Dialable func(ma.Multiaddr) bool
	// InterfaceAddrs returns the addresses that the host listens on.
	InterfaceAddrs func() ([]ma.Multiaddr, error)
	// Alone reports whether the node knows no other.
	Alone func() bool
	// Reviewed is given the verdict of each review, changed or not. What [Tracker.Own]
	// returns may have changed too.
	Reviewed func(Verdict)
}

// A Verdict is what follows from the host's place.
type Verdict struct {
	Client bool
	// BehindNAT is set if the host can learn its public address only from its peers.
	BehindNAT bool
	// PrivateRing is set if [Tracker.Sendable] lets private addresses pass.
	PrivateRing bool
}

// A Tracker belongs to the event loop, but any goroutine may have it choose addresses.
type Tracker struct {
	cfg        Config
	started    bool
	seen       evidence
	interfaces []ma.Multiaddr
	// contacts has when the last connection with each peer ended, or zero while it lasts.
	contacts     map[peer.ID]time.Time
	observations observations
	unreached    []peer.ID
	policy       atomic.Pointer[policy]
	seeds        atomic.Pointer[[]peer.AddrInfo]
}

// A policy is as much of the last review as other goroutines need.
type policy struct {
	dialsPrivate, sendsPrivate, server bool
	// These are the address that most peers see, the public one that most do, and a public one that
	// some have come to see since. Each may be nil.
	observed, public, latest ma.Multiaddr
}

// New returns a tracker that has seen nothing yet.
func New(cfg Config) *Tracker {
	t := &Tracker{cfg: cfg, contacts: make(map[peer.ID]time.Time)}
	t.seeds.Store(&cfg.Seeds)
	_, t.seen.dialled = t.seed(cfg.Self)
	t.policy.Store(&policy{dialsPrivate: true})
	return t
}

// SetSeeds replaces the bootstrap peers.
func (t *Tracker) SetSeeds(seeds []peer.AddrInfo) {
	t.seeds.Store(&seeds)
	_, listed := t.seed(t.cfg.Self)
	t.seen.dialled = t.seen.dialled || listed
	t.review()
}

// Start says that the host has had its time to begin listening.
func (t *Tracker) Start() {
	t.started = true
	t.review()
}

func (t *Tracker) review() {
	verdict := Verdict{Client: t.client(), BehindNAT: t.seen.listens && t.onInternet() && !t.seen.public, PrivateRing: t.privateRing()}
	last, public := t.policy.Load(), t.observations.public()
	p := &policy{dialsPrivate: !t.onInternet(), sendsPrivate: verdict.PrivateRing, server: !verdict.Client}
	if p.observed, p.public = t.observations.commonest(last.observed), public.commonest(last.public); !t.seen.public {
		p.latest = public.newerThan(p.public)
	}
	t.policy.Store(p)
	t.cfg.Reviewed(verdict)
}

func (t *Tracker) onInternet() bool {
	return (t.seen.public || t.seen.metPublic) && !t.seen.seedOnLAN
}

// privateRing reports whether the ring's peers reach each other at private addresses.
// Before the first has been met, that is a guess.
func (t *Tracker) privateRing() bool {
	if seen := t.seen; seen.metPublic || seen.metPrivate {
		return seen.seedOnLAN || !seen.metPublic
	}
	return !t.seen.public && !t.cfg.WasClient && !slices.ContainsFunc(*t.seeds.Load(), func(seed peer.AddrInfo) bool {
		return slices.ContainsFunc(seed.Addrs, manet.IsPublicAddr)
	})
}

// onLAN reports whether the whole ring is on the host's side of the NAT, so that it does
// not matter what AutoNAT can reach.
func (t *Tracker) onLAN() bool {
	if seen := t.seen; seen.metPublic || seen.metPrivate {
		return seen.metLAN && !seen.metPublic
	}
	return t.founder() && !t.seen.public && slices.ContainsFunc(t.interfaces, isLAN)
}

// founder reports whether the host has no ring to join, so that others must join its own.
// On a LAN, the first two that meet may be all there are.
func (t *Tracker) founder() bool {
	return len(*t.seeds.Load()) == 0 && !t.cfg.WasClient && (!t.cfg.PeersRequired || !t.seen.metPublic)
}

func (t *Tracker) client() bool {
	seen := t.seen
	switch {
	case t.cfg.Mode != ModeAuto:
		return t.cfg.Mode == ModeClient
	case seen.reachability != network.ReachabilityUnknown && !t.onLAN():
		return seen.reachability == network.ReachabilityPrivate
	case t.founder():
		return false
	}
	undialable := t.onInternet() && !seen.dialled && (!seen.public || len(t.unreached) == maxUnreached)
	return undialable || t.started && !seen.listens
}

func (t *Tracker) seed(id peer.ID) (peer.AddrInfo, bool) {
	seeds := *t.seeds.Load()
	if i := slices.IndexFunc(seeds, func(seed peer.AddrInfo) bool { return seed.ID == id }); i >= 0 {
		return seeds[i], true
	}
	return peer.AddrInfo{}, false
}
