package overlayhost

import (
	"iter"
	"sync/atomic"
	"time"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// minProximityPause gathers news of landmarks into one measurement.
	minProximityPause = time.Second
	// lonePause is how long a node without peers waits to look for landmarks again.
	lonePause = 30 * time.Second
)

// proximity places the node among the landmarks, so that holders can tell which
// providers are near an asker.
type proximity struct {
	// Proximity is nil if nothing is measured.
	*ping.Proximity
	// isLabel is set if the overlay's label is the node's proximity label. On other
	// overlays that travels in Hellos, and no link is told of a change.
	isLabel bool
	label   atomic.Pointer[string]
	alarm   sched.Alarm
	running bool
}

// Proximity returns the node's proximity label. Any goroutine may call it.
func (h *Host) Proximity() string {
	if label := h.proximity.label.Load(); label != nil {
		return *label
	}
	return ""
}

// MeasureNow has the node's proximity label seen to at once.
func (h *Host) MeasureNow() { h.proximity.alarm.Set(0) }

func (h *Host) setUpProximity() (err error) {
	p := &h.proximity
	if measurer, ok := overlay.As[ping.Measurer](h.table); ok {
		p.Proximity, p.isLabel = measurer.Proximity(), true
	} else if h.cfg.Measure {
		p.Proximity, err = ping.NewProximity(unlabelled{seamNode{h}})
	}
	return err
}

func (h *Host) refreshProximity() {
	p := &h.proximity
	if p.Proximity == nil || p.running || h.ring.Leaving() || p.isLabel && !h.ring.Client() {
		return
	}
	if h.ring.Alone() {
		p.alarm.Set(lonePause)
		return
	}
	p.running = true
	h.sched.Go(func(t *sched.Task) {
		first := h.Proximity() == ""
		rest := p.Refresh(h.task(t))
		if p.running = false; first && h.ring.Client() {
			// It can now ask for servers that are near it.
			h.MaintainNow()
		}
		p.alarm.Set(max(rest, minProximityPause))
	})
}

func (h *Host) noticeProximity(label []byte) {
	if p := &h.proximity; p.Proximity != nil && len(label) > 0 && p.Notice(string(label)) && h.cfg.Member.Phase() != lifecycle.Joining {
		p.alarm.Set(minProximityPause)
	}
}

// unlabelled keeps a Proximity away from the labels, which are the overlay's.
type unlabelled struct{ seamNode }

func (unlabelled) Links() iter.Seq[*overlay.Link] { return func(func(*overlay.Link) bool) {} }

func (u unlabelled) SetLabel(label string) {
	u.h.proximity.label.Store(&label)
	u.h.ring.SetProximity(label)
}
