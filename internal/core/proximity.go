package core

import (
	"iter"
	"sync/atomic"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// proximityState places the node among the landmarks, so that holders can tell
// which providers are near an asker.
type proximityState struct {
	*ping.Proximity
	// overlays is set if the overlay's label is the node's proximity label. On
	// other overlays that travels in Hellos, and no link is told of a change.
	overlays bool
	label    atomic.Pointer[string]
	alarm    alarm
	running  bool
}

// Proximity returns the node's proximity label. Any goroutine may call it.
func (n *Node) Proximity() string {
	if label := n.proximity.label.Load(); label != nil {
		return *label
	}
	return ""
}

func (n *Node) setUpProximity() (err error) {
	p := &n.proximity
	p.alarm.job = n.refreshProximity
	if measurer, ok := overlay.As[ping.Measurer](n.table); ok {
		p.Proximity, p.overlays = measurer.Proximity(), true
	} else if !n.Bare {
		p.Proximity, err = ping.NewProximity(unlabelled{overlayNode{n}})
	}
	return err
}

func (n *Node) refreshProximity() {
	p := &n.proximity
	if p.Proximity == nil || p.running || n.leaving || p.overlays && !n.role.client {
		return
	}
	if n.Alone() {
		p.alarm.set(n.env, choresInterval)
		return
	}
	p.running = true
	n.tasks.Go(func(t *task.Task) {
		rest := p.Refresh(n.overlayTask(t))
		p.running = false
		p.alarm.set(n.env, max(rest, fastHeartbeat))
	})
}

func (n *Node) noticeProximity(label []byte) {
	if p := &n.proximity; p.Proximity != nil && len(label) > 0 && p.Notice(string(label)) && n.joining.phase != Joining {
		p.alarm.set(n.env, fastHeartbeat)
	}
}

// unlabelled keeps a Proximity away from the labels, which are the overlay's.
type unlabelled struct{ overlayNode }

func (unlabelled) Links() iter.Seq[*overlay.Link] { return func(func(*overlay.Link) bool) {} }

func (u unlabelled) SetLabel(label string) {
	u.n.proximity.label.Store(&label)
	if intro := u.n.intro; intro != nil {
		intro.Proximity = []byte(label)
	}
}
