// Package lifecycle takes a node's [membership.Ring] through joining, merging,
// moving, changing its role and leaving. It alone answers "am I cut off?".
//
// To join, a node looks up its own position, fetches the records there, and greets its neighbours. If
// the records are many it fetches them afterwards. It makes requests once three neighbours have
// answered. Bootstrap peers that list each other let the lowest ID found the ring.
//
// The same step merges rings. It is repeated through lost peers, through peers that the application
// connects to, and through a distant link at growing pauses. A lost peer is tried for a day, or for
// good if it is a bootstrap peer or a third of the links went with it. The two neighbours of a
// bootstrap peer that has gone keep trying it, in case it comes back empty and founds a ring. A move is
// a leave and a join that keeps the connections and the store.
//
// A client sends its requests to a few servers, its gateways. It begins with the nearest of a random
// key's holders, and asks them for servers whose proximity IDs are nearer to its own, until the two
// nearest know none.
package lifecycle

import (
	"errors"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Phase is a stage in joining.
type Phase int

// The phases, in order. A lone node returns to Joining when it meets a peer.
const (
	// Joining nodes do not know their neighbours yet.
	Joining Phase = iota
	// Joined nodes can make and serve requests.
	Joined
	// Synced nodes have also fetched the records that they should hold.
	Synced
)

var (
	// ErrCutOff is the state of a node that is alone against its will.
	ErrCutOff   = errors.New("every known peer has stopped answering: check the network, or connect to a running peer")
	errNoServer = errors.New("it is a client and knows no server: give it bootstrap peers, connect it to one, or use ModeServer")
)

// Records are what has to follow a node as it comes and goes.
type Records interface {
	// Prefetch pulls an arc from its holder before the node joins. It returns what
	// that holder had synced.
	Prefetch(t *sched.Task, from overlay.Peer, arc overlay.Arc) (theirs overlay.Arc)
	// ExtendSynced takes in the outcome, once the node has joined.
	ExtendSynced(pulled, theirs overlay.Arc)
	// Founded follows the founding of a ring, and ResetSynced a change of place.
	Founded()
	ResetSynced()
	// SuccessorLost is told of each that the last run had.
	SuccessorLost(overlay.Peer)
	// LostTouch is told when the node is cut off.
	LostTouch()
	// HandOffStrays comes before a goodbye, and HandOffAll after it.
	HandOffStrays(*sched.Task)
	HandOffAll(*sched.Task) error
	// In a trade of places, Entrust stands in for HandOffAll unless it reports false. AwaitPointer
	// follows it, and Adopt the change of place.
	Entrust(t *sched.Task, counterpart overlay.Peer) bool
	AwaitPointer(t *sched.Task, counterpart peer.ID)
	Adopt(counterpart peer.ID)
	// RecallPointers takes those of the last run.
	RecallPointers([]*pb.Offer)
}

// Hooks carry a member's news and questions to the layers that use it. Those that
// are not replaced do nothing.
type Hooks struct {
	// ChoosePlace is asked before the first join, on an overlay whose peers choose.
	ChoosePlace  func(t *sched.Task, member overlay.Peer) (overlay.Position, error)
	PhaseChanged func(Phase)
	// Reviewed follows every possible change of the neighbours.
	Reviewed func()
	// Entered follows each join, Departed each goodbye, and Resumed each that is not for good.
	Entered, Departed, Resumed func()
	// Reunited follows what may have been the end of a partition.
	Reunited func()
	// Listed says that the node, a client, is the bootstrap peer of a bootstrap peer of its own.
	Listed func()
	// NeedsGateways asks for [Member.MaintainGateways], and GatewayOpened follows its successes.
	NeedsGateways, GatewayOpened func()
}

// Config is what a member is made of.
type Config struct {
	// Bootstrap are the peers to join through. Without any, the node founds a ring.
	Bootstrap []peer.AddrInfo
	// BootstrapErr is as in [Member.SetBootstrap].
	BootstrapErr error
	// PeersRequired has a node without bootstrap peers wait until it meets a server.
	PeersRequired bool
	Records       Records
	// Cache may be nil.
	Cache *PeerCache
}

// A Member is one node's standing in the network.
type Member struct {
	// Hooks are set before Start.
	Hooks Hooks

	sched     *sched.Scheduler
	ring      *membership.Ring
	records   Records
	cache     *PeerCache
	bootstrap []peer.AddrInfo
	// These are as in [Config].
	bootstrapErr  error
	peersRequired bool
	// recalled are the links of the last run.
	recalled []overlay.Peer

	phase Phase
	// repaired is set once a repair has run since the node found company.
	repaired bool
	// hadCompany is set once it has had a neighbour.
	hadCompany bool
	// moving is set from leaving one place until joining at the next, and quitting
	// if there is to be no next.
	started, moving, quitting bool

	seeds    seeds
	seeking  seeking
	role     role
	gateways gateways
	// wantedGateways is how many servers it keeps as a client.
	wantedGateways int
	lost           lostPeers
	rejoining      rejoining
	selfCheck      selfCheck
}

// New returns a member that does nothing until [Member.Start].
func New(cfg Config, s *sched.Scheduler, ring *membership.Ring) *Member {
	nothing := func() {}
	m := &Member{
		Hooks: Hooks{
			PhaseChanged: func(Phase) {}, Reviewed: nothing, Entered: nothing, Departed: nothing, Resumed: nothing,
			NeedsGateways: nothing, GatewayOpened: nothing, Reunited: nothing, Listed: nothing,
		},
		sched:     s,
		ring:      ring,
		records:   cfg.Records,
		cache:     cfg.Cache,
		bootstrap: cfg.Bootstrap,

		bootstrapErr:   cfg.BootstrapErr,
		peersRequired:  cfg.PeersRequired,
		wantedGateways: gatewayCount,
	}
	m.selfCheck.alarm = s.NewAlarm(m.checkSelf)
	m.role.barred.review = s.NewAlarm(m.reviewBar)
	ring.Hooks.Barred = func() { m.role.barred.review.Set(barDelay) }
	ring.Hooks.Misplaced, ring.Hooks.AdjacentGone = m.misplaced, m.chaseSeed
	ring.Hooks.Heard = func(from peer.ID) {
		if m.rejoining.heard = s.Now(); !ring.Joined() {
			m.seeds.noteHeard(from)
		}
	}
	ring.Hooks.Reviewed = func() {
		m.rejoining.note(ring.Joined() && m.CutOff() != nil, s.Now())
		if m.reviewPhase(); ring.Joined() && m.CutOff() != nil {
			m.records.LostTouch()
		}
		m.Hooks.Reviewed()
	}
	ring.Hooks.SentAway = m.noteSentAway
	ring.Hooks.Lost = func(p overlay.Peer) { m.noteLost(p, false) }
	ring.Hooks.Listed = func(by peer.ID) {
		if s := m.seeds.find(by); s != nil && !s.recalled {
			m.Hooks.Listed()
		}
	}
	ring.Hooks.PeersChanged = func() {
		if m.started {
			m.cache.changed()
		}
		if m.phase == Joining && m.MayAsk() {
			m.Hooks.PhaseChanged(Joining)
		}
	}
	return m
}

// Start joins the ring, or founds one.
func (m *Member) Start() {
	m.started = true
	m.takeUpRole(m.recalled)
}

// Stop ends the member's upkeep.
func (m *Member) Stop() {
	m.selfCheck.alarm.Clear()
	m.role.barred.review.Clear()
	m.cache.stop()
}

// Phase says how far the node has come.
func (m *Member) Phase() Phase { return m.phase }

// MayAsk reports whether the node can make requests. It need not wait for its most distant
// neighbours, or for the hand-off of a move: a client does with as few gateways. [Hooks.PhaseChanged]
// is told of that moment too.
func (m *Member) MayAsk() bool {
	if m.phase != Joining {
		return true
	}
	if m.ring.Joined() && !m.moving {
		return false
	}
	servers := 0
	for _, l := range m.ring.Links() {
		if !l.Suspect && l.Holds != (overlay.Arc{}) {
			servers++
		}
	}
	return servers >= gatewayCount
}

// Moving reports whether the node is between two places or roles.
func (m *Member) Moving() bool { return m.moving }

// BeginRepair is told of a repair, and returns what to call once the node has its records.
// It counts only if the node's place and company are still the same by then.
func (m *Member) BeginRepair() (fetched func()) {
	hadCompany, position := m.hadCompany, m.ring.Self().Position
	return func() {
		if hadCompany == m.hadCompany && position == m.ring.Self().Position {
			m.repaired = true
			m.reviewPhase()
		}
	}
}

func (m *Member) reviewPhase() {
	alone := m.ring.Alone()
	if !alone && !m.hadCompany {
		m.hadCompany, m.repaired = true, false
	}
	phase := Joined
	switch {
	case m.ring.Client() && !alone:
		phase = Synced
	case !m.ring.Joined() || m.moving || m.seeking.meetings > 0 || (len(m.seeds.all) > 0 || m.expectsPeers()) && !m.hadCompany:
		phase = Joining
	case m.repaired:
		phase = Synced
	}
	if phase != m.phase {
		m.phase = phase
		m.Hooks.PhaseChanged(phase)
	}
}

// CutOff returns an error if the node is alone against its will.
func (m *Member) CutOff() error {
	if m.ring.Alone() && (m.seeds.anyBootstrap() || m.expectsPeers() || m.lost.anyMissed(m.sched.Now())) {
		return ErrCutOff
	}
	return nil
}

// Stranded reports whether the node has no ring, and every way to one has failed so far.
func (m *Member) Stranded() bool {
	promising := func(s *seed) bool { return s.err == nil || wire.ReasonOf(s.err) == pb.Refusal_JOINING }
	hopeful := slices.ContainsFunc(m.seeds.all, promising) || errors.Is(m.bootstrapErr, ErrUnanswered) ||
		len(m.seeds.all) == 0 && m.seeking.meetings > 0
	return m.started && m.phase == Joining && m.ring.Alone() && !m.moving && !hopeful
}

// Problem says why the node has no ring to work with, if so.
func (m *Member) Problem() error {
	switch {
	case m.moving:
		return nil
	case m.phase != Joining:
		return m.CutOff()
	}
	switch err := errors.Join(m.bootstrapErr, m.seeds.failures()); {
	case err != nil:
		return err
	case m.ring.Client():
		return errNoServer
	case m.peersRequired && len(m.seeds.all) == 0 && m.ring.Alone():
		return errNoPeer
	}
	return errors.New("still looking for its neighbours")
}
