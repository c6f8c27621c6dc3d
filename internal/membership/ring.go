// Package membership answers "who is next to me?". A [Ring] keeps one node's links
// and its leaf set, tells the links of the node's changes, and detects their
// failures. Package lifecycle takes a Ring through joining, merging and leaving.
//
// The leaf set is the stretch in which a node believes that it knows everyone. Three rules keep it
// true:
//
//   - A peer becomes a neighbour only by answering, as in Zave's corrected Chord. Peers introduce only
//     neighbours that answered them, so a dead peer cannot circulate.
//   - A death leaves the leaf set one neighbour short. Only a neighbour's leaf set widens it, so a
//     distant link never slips into the gap and passes for a holder.
//   - Heartbeats check on the successor, a second after a loss and then ever more slowly. They also
//     compare views with it and with one other neighbour in turn, more often after any sign that a peer
//     was missed.
//
// Links hear of a node's new arc at once. They hear of a change in what it holds within about two
// minutes, or with their next request: that changes nine times as often, and costs a lookup one hop at
// most. A peer's word on its own arcs is believed only as far as the links after it leave room.
//
// Silence or a broken stream makes a peer a suspect, which requests avoid. It is evicted if four calls
// in ten seconds go unanswered. Neighbours are warned, and each checks for itself. Two neighbours that
// cannot reach each other use a third as a relay, since evicting each other would give some keys two
// owners.
package membership

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// DefaultHolders is also the default number of neighbours on each side.
	DefaultHolders = 9
	// MaxNeighbours bounds [Config.Neighbours].
	MaxNeighbours = 32

	// ReactionDelay gathers a burst of ring changes into one reaction.
	ReactionDelay = 200 * time.Millisecond
)

// Config is what a ring is made of.
type Config struct {
	ID peer.ID
	// Run tells this run of the node from its others.
	Run uint32
	// Holders is the number of peers that keep each record.
	Holders int
	// Neighbours is the number of ring neighbours on each side; at least Holders.
	Neighbours int
	// Wall is the clock that the node shows in its Hellos. It may be nil.
	Wall func() time.Time
	// Crowding may be nil.
	Crowding func() Crowding
	Policy   Policy
}

// A Transport keeps a warm stream to each link, from Retain until Release.
type Transport interface {
	rpc.Transport
	Retain(overlay.Peer)
	Release(peer.ID)
}

// Hooks carry a ring's news and questions to the layers that use it. Those that
// are not replaced do nothing, and admit everyone.
type Hooks struct {
	// Handle gets the frames that are for other layers, and Heard the sender of
	// every frame that comes from a stranger, or before the node has joined.
	Handle func(rpc.Caller, *pb.Frame)
	Heard  func(peer.ID)

	// Vet says whether a peer may sit where it does, and Admit whether it may
	// have the inbound link that it asks for.
	Vet, Admit func(overlay.Peer) bool
	// TableStale follows a change that the overlay may want to answer.
	TableStale func()
	// ProximityHeard gets the proximity label in each Hello.
	ProximityHeard func(label []byte)
	// Sendable returns those of a link's addresses that may be passed on.
	Sendable func([]ma.Multiaddr) []ma.Multiaddr
	// LinkChanged follows a link's new description or round trip.
	LinkChanged func(overlay.Link)
	// Listed names a peer that has this node for a bootstrap peer, though it is a client.
	// Unreached names one that could greet it only by way of another.
	Listed, Unreached func(peer.ID)
	// Barred follows a link's word that it will not have this node. See [Ring.Barred].
	Barred func()
	// ClockHeard gets the clock in each Hello of a link, and again when that becomes a neighbour.
	ClockHeard func(peer.ID, time.Time)

	// Diverged names a link that is a new neighbour, has restarted, or has failed to
	// bring a copy here, so that its records may differ from this node's.
	Diverged func(*Link)
	// HoldsChanged follows a change of the arc that the node holds.
	HoldsChanged func(before overlay.Arc)

	// SuccessorLost names one that is about to be evicted.
	SuccessorLost func(overlay.Peer)

	// Reviewed follows every possible change of the neighbours, or of a client's links.
	Reviewed func()
	// PeersChanged follows a new link, a link's new description, or a new place.
	PeersChanged func()
	// SentAway is called when a gateway has no more room for this client.
	SentAway func()
	// Lost names a link that was evicted.
	Lost func(overlay.Peer)
	// AdjacentGone names a nearest neighbour, on either side, that has gone in any way.
	AdjacentGone func(overlay.Peer)
	// Misplaced names a neighbour whose view shows that the node is far from its place.
	Misplaced func(overlay.Peer)
}

func noHooks() Hooks {
	admit := func(overlay.Peer) bool { return true }
	return Hooks{
		Handle: func(rpc.Caller, *pb.Frame) {}, Heard: func(peer.ID) {},
		Vet: admit, Admit: admit, TableStale: func() {}, ProximityHeard: func([]byte) {},
		Diverged: func(*Link) {}, HoldsChanged: func(overlay.Arc) {},
		ClockHeard: func(peer.ID, time.Time) {}, SuccessorLost: func(overlay.Peer) {}, AdjacentGone: func(overlay.Peer) {},
		Sendable: func(addrs []ma.Multiaddr) []ma.Multiaddr { return addrs }, LinkChanged: func(overlay.Link) {},
		Listed: func(peer.ID) {}, Unreached: func(peer.ID) {}, Barred: func() {},
		SentAway: func() {}, Reviewed: func() {}, PeersChanged: func() {}, Lost: func(overlay.Peer) {}, Misplaced: func(overlay.Peer) {},
	}
}

// A Ring is what one node knows of the ring.
type Ring struct {
	// Hooks and Codec are set before the first frame.
	Hooks Hooks
	wire.Codec

	cfg       Config
	sched     *sched.Scheduler
	transport Transport
	calls     *rpc.Endpoint

	self self
	// joined is set once the node has a ring, if only of itself, and leaving once
	// it has said goodbye to its place. A client stays off the ring.
	joined, leaving, client bool
	// quitting is set once it is about to leave for good.
	quitting bool
	// evicted are the links that it has lost since.
	evicted []overlay.Peer

	links   linkTable
	leafSet leafSet
	// neighbours are the links in the leaf set, clockwise from this node: the
	// successors, then the predecessors. On a whole ring each is both.
	neighbours  []*Link
	invitations invitations
	// claiming counts, for each peer, the claims on it that await its answer.
	claiming map[peer.ID]int
	// clients have this node for a gateway, and each so many others.
	clients   map[peer.ID]int
	heartbeat heartbeat
	pings     pings
	// The announcement tells links of urgent changes, and the bulletin of all.
	announcement, bulletin sched.Alarm
}

// New returns the ring of a node that has no links yet, at the empty place.
func New(cfg Config, s *sched.Scheduler, transport Transport) (*Ring, error) {
	if cfg.Holders < 1 || cfg.Neighbours < cfg.Holders || cfg.Neighbours > MaxNeighbours {
		return nil, fmt.Errorf("%d holders with %d neighbours a side: keep 1 ≤ holders ≤ neighbours ≤ %d",
			cfg.Holders, cfg.Neighbours, MaxNeighbours)
	}
	r := &Ring{Hooks: noHooks(), cfg: cfg, sched: s, transport: transport, claiming: make(map[peer.ID]int), clients: make(map[peer.ID]int)}
	r.calls = rpc.New(s, transport, func(id peer.ID) rpc.Link {
		if l := r.links.byID[id]; l != nil {
			return l
		}
		return nil
	})
	r.self.ID = cfg.ID
	r.links.byID = make(map[peer.ID]*Link)
	r.invitations.byPosition = make(map[overlay.Position]*invitation)
	r.heartbeat.alarm = s.NewAlarm(r.beat)
	r.announcement = s.NewAlarm(func() { r.announce(newDescription) })
	r.bulletin = s.NewAlarm(func() { r.announce(newHeldArc) })
	r.SitAt("")
	return r, nil
}

// Holders is the number of peers that keep each record.
func (r *Ring) Holders() int { return r.cfg.Holders }

// Calls returns the endpoint whose time-outs follow the ring's links.
func (r *Ring) Calls() *rpc.Endpoint { return r.calls }

// Stop ends the ring's upkeep.
func (r *Ring) Stop() {
	r.heartbeat.alarm.Clear()
	r.announcement.Clear()
	r.bulletin.Clear()
}

// Joined reports whether the node has a ring, if only of itself.
func (r *Ring) Joined() bool { return r.joined }

// Leaving reports whether the node has given up its place.
func (r *Ring) Leaving() bool { return r.leaving }

// Quit has the node take no more hand-offs, since it is about to leave for good.
func (r *Ring) Quit() { r.quitting = true }

// Quitting reports whether Quit has been called.
func (r *Ring) Quitting() bool { return r.quitting }

// Client reports whether the node stays off the ring.
func (r *Ring) Client() bool { return r.client }

// SetLeaving has the node greet nobody and refuse all calls but pulls, or ends that.
func (r *Ring) SetLeaving(leaving bool) {
	if r.leaving = leaving; leaving {
		// Their askers would otherwise wait on a way that is about to break.
		r.calls.CancelLongPolls(ErrLeaving)
	}
}

// SetClient takes a node that has not joined.
func (r *Ring) SetClient(client bool) { r.client = client }

// SitAt puts the node at a place, with no links and on no ring.
func (r *Ring) SitAt(place overlay.Position) {
	r.joined = false
	for _, l := range slices.Clone(r.links.clockwise) {
		r.removeLink(l)
	}
	r.self.sitAt(place)
	r.links.origin = r.self.Position
	r.leafSet, r.neighbours = leafSetOf(r.self.Position), nil
	r.Hooks.PeersChanged()
}

// Join takes the neighbours that the node has for its ring. A node without any founds one.
func (r *Ring) Join() {
	if r.Alone() {
		r.leafSet = wholeRing
	}
	r.joined = true
	r.review()
	r.doubtLeafSet()
	r.spread(newArc)
	r.announcement.Set(0)
}
