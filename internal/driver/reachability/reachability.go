// Package reachability works out where a host sits: on the internet, behind a NAT
// or on a LAN. From that follow its mode, and which addresses it may dial.
package reachability

import (
	"slices"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/event"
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
	Mode Mode
	// Seeds are the bootstrap peers.
	Seeds []peer.AddrInfo
	// Dialable, unless nil, replaces the tracker's own judgement of addresses.
	Dialable func(ma.Multiaddr) bool
	// InterfaceAddrs returns the addresses that the host listens on.
	InterfaceAddrs func() ([]ma.Multiaddr, error)
	// SetClient is given the verdict of each review in [ModeAuto], changed or not.
	SetClient func(client bool)
}

// A Tracker belongs to the event loop, but any goroutine may have it filter addresses.
type Tracker struct {
	cfg     Config
	started bool
	seen    evidence
	// onInternet is set while the host is on the public internet and not on a LAN.
	onInternet atomic.Bool
}

// evidence is what the host has shown of its place in the network.
type evidence struct {
	reachability network.Reachability
	// listens is set if it has an address of its own, and public if one is public.
	listens, public bool
	// Of its connections, one was with a public address; one was dialled from such
	// an address; one reached a bootstrap peer at a private address.
	metPublic, dialledFromPublic, seedOnLAN bool
}

// New returns a tracker that has seen nothing yet.
func New(cfg Config) *Tracker { return &Tracker{cfg: cfg} }

// Start says that the host has had its time to begin listening.
func (t *Tracker) Start() {
	t.started = true
	t.review()
}

// NoteAddrs takes the addresses that the host gives out.
func (t *Tracker) NoteAddrs(addrs []ma.Multiaddr) {
	direct := slices.DeleteFunc(slices.Clone(addrs), isRelayed)
	t.seen.listens = len(direct) > 0
	if t.started {
		// By now they may include what peers see of a NAT.
		direct, _ = t.cfg.InterfaceAddrs()
	}
	t.seen.public = t.seen.public || slices.ContainsFunc(direct, manet.IsPublicAddr)
	t.review()
}

// NoteConn goes by where a peer turned out to be, since a DNS name does not tell.
func (t *Tracker) NoteConn(remote peer.ID, addr ma.Multiaddr, direction network.Direction) {
	before := t.seen
	switch _, isSeed := t.seed(remote); {
	case isRelayed(addr):
	case manet.IsPublicAddr(addr):
		t.seen.metPublic = true
		t.seen.dialledFromPublic = t.seen.dialledFromPublic || direction == network.DirInbound
	case isSeed:
		t.seen.seedOnLAN = true
	}
	if t.seen != before {
		t.review()
	}
}

// NoteReachability takes the verdict of AutoNAT v1, or the user's.
func (t *Tracker) NoteReachability(r network.Reachability) {
	t.seen.reachability = r
	t.review()
}

// NoteReachableAddrs takes the verdicts of AutoNAT v2. That knows nothing at first,
// even where v1 or the user does.
func (t *Tracker) NoteReachableAddrs(e event.EvtHostReachableAddrsChanged) {
	switch {
	case len(e.Reachable) > 0:
		t.NoteReachability(network.ReachabilityPublic)
	case len(e.Unreachable) > 0 && len(e.Unknown) == 0:
		t.NoteReachability(network.ReachabilityPrivate)
	}
}

func (t *Tracker) review() {
	seen := t.seen
	onInternet := (seen.public || seen.metPublic) && !seen.seedOnLAN
	t.onInternet.Store(onInternet)
	switch {
	case t.cfg.Mode != ModeAuto:
	case seen.reachability == network.ReachabilityUnknown:
		behindNAT := onInternet && !seen.public && !seen.dialledFromPublic
		t.cfg.SetClient(len(t.cfg.Seeds) > 0 && (behindNAT || t.started && !seen.listens))
	default:
		t.cfg.SetClient(seen.reachability == network.ReachabilityPrivate)
	}
}

func (t *Tracker) seed(id peer.ID) (peer.AddrInfo, bool) {
	if i := slices.IndexFunc(t.cfg.Seeds, func(seed peer.AddrInfo) bool { return seed.ID == id }); i >= 0 {
		return t.cfg.Seeds[i], true
	}
	return peer.AddrInfo{}, false
}
