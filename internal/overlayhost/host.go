// Package overlayhost answers "what may an overlay see and do?". It gives an
// overlay's table its [overlay.Node] and its [overlay.Task]s, runs its upkeep, and
// passes it the questions of its counterparts.
package overlayhost

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// minMaintenancePause keeps an eager overlay from spinning.
	minMaintenancePause = 100 * time.Millisecond
	// wakeDelay gathers a burst of changes into one run of Maintain.
	wakeDelay = time.Second
)

// Records say how many records lie on an arc, and where.
type Records interface {
	Count(overlay.Arc) int
	Split(arc overlay.Arc, n int) (overlay.Position, bool)
}

// A Member is what a host needs of a [lifecycle.Member].
type Member interface {
	Phase() lifecycle.Phase
	Move(t *sched.Task, place overlay.Position) error
	Trade(t *sched.Task, counterpart overlay.Peer, place overlay.Position) error
	MaintainGateways(lifecycle.GatewayTask) time.Duration
}

// Config is what a host is made of.
type Config struct {
	// CatchingUp is as in [overlay.Fetcher]. It may be nil.
	CatchingUp func() bool
	Overlay    overlay.Overlay
	Member     Member
	Records    Records
	Pinger     rpc.Pinger
	// Request routes a request of the node's own.
	Request func(*sched.Task, overlay.Position, *pb.Request) (*pb.Result, error)
	// Measure has the node find its proximity label even if its overlay has no use for one.
	Measure bool
}

// A Host is the core's side of one node's [overlay.Table].
type Host struct {
	cfg   Config
	sched *sched.Scheduler
	ring  *membership.Ring

	table overlay.Table
	// These are the table's roles, or nil.
	responder overlay.Responder
	placer    overlay.Placer

	maintenance    sched.Alarm
	running, again bool
	sideTasks      int
	proximity      proximity
}

// New makes the overlay's table, and gives it its say in the ring.
func New(cfg Config, s *sched.Scheduler, ring *membership.Ring) (*Host, error) {
	h := &Host{cfg: cfg, sched: s, ring: ring}
	h.maintenance, h.proximity.alarm = s.NewAlarm(h.maintain), s.NewAlarm(h.refreshProximity)
	var err error
	if h.table, err = cfg.Overlay.NewTable(seamNode{h}); err != nil {
		return nil, fmt.Errorf("overlay %s: %w", cfg.Overlay.Name(), err)
	}
	h.responder, _ = overlay.As[overlay.Responder](h.table)
	h.placer, ring.Placed = overlay.As[overlay.Placer](h.table)
	if vetter, ok := overlay.As[overlay.Vetter](h.table); ok {
		ring.Hooks.Vet = vetter.Vet
	}
	if gatekeeper, ok := overlay.As[overlay.Gatekeeper](h.table); ok {
		ring.Hooks.Admit = gatekeeper.Admit
	}
	ring.Hooks.TableStale, ring.Hooks.ProximityHeard = h.wake, h.noticeProximity
	return h, h.setUpProximity()
}

// Table returns the overlay's table.
func (h *Host) Table() overlay.Table { return h.table }

// EstimateSize estimates the number of servers.
func (h *Host) EstimateSize() int {
	if estimator, ok := overlay.As[overlay.Estimator](h.table); ok && !h.ring.Whole() {
		if size := estimator.EstimateSize(); size > 0 {
			return size
		}
	}
	return h.ring.EstimateSize()
}

// Stop ends the overlay's upkeep.
func (h *Host) Stop() {
	h.maintenance.Clear()
	h.proximity.alarm.Clear()
}

// ChoosePlace asks a Placer where to join. member is on the ring, and makes its lookups.
func (h *Host) ChoosePlace(t *sched.Task, member overlay.Peer) (overlay.Position, error) {
	placing := h.task(t)
	placing.guide = &member
	return h.placer.Place(placing, member)
}

// MaintainNow has the table, or a client's gateways, seen to at once.
func (h *Host) MaintainNow() { h.maintenance.Set(0) }

func (h *Host) active() bool { return h.ring.Joined() || h.ring.Client() }

func (h *Host) wake() {
	if h.active() {
		h.maintenance.Set(h.sched.Jitter(wakeDelay))
	}
}

func (h *Host) maintain() {
	if h.again = h.running; h.running || h.ring.Leaving() || !h.active() {
		return
	}
	h.running = true
	h.sched.Go(func(t *sched.Task) {
		var rest time.Duration
		if h.ring.Client() {
			rest = h.cfg.Member.MaintainGateways(gatewayTask{h.task(t)})
		} else {
			rest = h.table.Maintain(h.task(t))
		}
		h.maintenance.Set(max(rest, minMaintenancePause))
		if h.running = false; h.again {
			h.wake()
		}
	})
}
