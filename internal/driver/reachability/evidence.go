package reachability

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

const (
	// A NAT or a firewall may let a peer in for mappingLife after the last packet to it.
	mappingLife = 10 * time.Minute
	// maxContacts bounds the peers that are remembered for that long.
	maxContacts = 4096
	// maxUnreached peers that could not dial the host show it to be firewalled, if none ever could.
	maxUnreached = 2
)

// evidence is what the host has shown of its place in the network.
type evidence struct {
	reachability network.Reachability
	// listens is set if it has an address of its own, and public if one is public.
	listens, public bool
	// The ring's peers were met at a public address, at any other, and on a LAN.
	metPublic, metPrivate, metLAN bool
	// seedOnLAN is set if a bootstrap peer was reached at a private address.
	seedOnLAN bool
	// dialled is set once a stranger has come in from a public address, or the host has
	// turned out to be somebody's bootstrap peer.
	dialled bool
}

// NoteAddrs takes the addresses that the host gives out.
func (t *Tracker) NoteAddrs(addrs []ma.Multiaddr) {
	direct := slices.DeleteFunc(slices.Clone(addrs), isRelayed)
	t.seen.listens = len(direct) > 0
	// A host that has none leaves nothing to go by.
	t.interfaces, _ = t.cfg.InterfaceAddrs()
	if t.started {
		// By now they may include what peers see of a NAT.
		direct = t.interfaces
	}
	t.seen.public = t.seen.public || slices.ContainsFunc(direct, manet.IsPublicAddr)
	t.review()
}

// NoteStream takes the far end of a connection that the ring uses. It goes by where a peer
// turned out to be, since a DNS name does not tell.
func (t *Tracker) NoteStream(remote peer.ID, addr ma.Multiaddr) {
	before := t.seen
	switch _, isSeed := t.seed(remote); {
	case isRelayed(addr):
	case manet.IsPublicAddr(addr):
		t.seen.metPublic = true
	default:
		t.seen.metPrivate, t.seen.metLAN = true, t.seen.metLAN || isLAN(addr)
		t.seen.seedOnLAN = t.seen.seedOnLAN || isSeed
	}
	if t.seen != before {
		t.review()
	}
}

// NoteConn takes each of the host's connections, whoever uses it.
func (t *Tracker) NoteConn(remote peer.ID, addr ma.Multiaddr, direction network.Direction) {
	_, isSeed := t.seed(remote)
	last, known := t.contacts[remote]
	stranger := !known && len(t.contacts) < maxContacts || !last.IsZero() && time.Since(last) > mappingLife
	// Until the host is on a ring, only a peer that lists it has cause to dial it.
	if unasked := stranger || isSeed && t.cfg.Alone(); unasked && direction == network.DirInbound && isPublicDirect(addr) {
		t.NoteListed()
	}
	if len(t.contacts) == maxContacts {
		maps.DeleteFunc(t.contacts, func(_ peer.ID, last time.Time) bool { return !last.IsZero() && time.Since(last) > mappingLife })
	}
	if known || len(t.contacts) < maxContacts {
		t.contacts[remote] = time.Time{}
	}
	if isSeed {
		t.NoteStream(remote, addr)
	}
}

// NoteDisconnected follows the end of the last connection with a peer.
func (t *Tracker) NoteDisconnected(id peer.ID) {
	if _, known := t.contacts[id]; known {
		t.contacts[id] = time.Now()
	}
	if t.observations.remove(id) {
		t.review()
	}
}

// NoteListed says that the host is a bootstrap peer of its own bootstrap peer.
func (t *Tracker) NoteListed() {
	if !t.seen.dialled {
		t.seen.dialled = true
		t.review()
	}
}

// NoteUnreached takes a peer that had to greet the host by way of another.
func (t *Tracker) NoteUnreached(by peer.ID) {
	if len(t.unreached) < maxUnreached && !slices.Contains(t.unreached, by) {
		t.unreached = append(t.unreached, by)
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
