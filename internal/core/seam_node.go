package core

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// overlayNode shows an overlay no more of a Node than [overlay.Node].
type overlayNode struct{ n *Node }

func (o overlayNode) Self() overlay.Link { return o.n.self }
func (o overlayNode) Now() time.Time     { return o.n.env.Now() }
func (o overlayNode) Rand() *rand.Rand   { return o.n.Rand }

func (o overlayNode) Links() iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		for _, l := range o.n.links.clockwise {
			if !yield(&l.Link) {
				return
			}
		}
	}
}

func (o overlayNode) LinksBefore(p overlay.Position) iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		links, i := o.n.links.clockwise, o.n.links.through(p)
		for range links {
			if i--; i < 0 {
				i = len(links) - 1
			}
			if !yield(&links[i].Link) {
				return
			}
		}
	}
}

func (o overlayNode) Link(id peer.ID) *overlay.Link {
	if l := o.n.links.byID[id]; l != nil {
		return &l.Link
	}
	return nil
}

// A claim picks the flag by which a table or its add-on keeps a link.
type claim func(*link) *bool

func outbound(l *link) *bool { return &l.Outbound }
func pinned(l *link) *bool   { return &l.Pinned }

func (o overlayNode) Unlink(id peer.ID) { o.release(id, outbound) }
func (o overlayNode) Unpin(id peer.ID)  { o.release(id, pinned) }

func (o overlayNode) release(id peer.ID, held claim) {
	if l := o.n.links.byID[id]; l != nil && *held(l) {
		*held(l) = false
		o.n.tell(l.Peer)
		o.n.removeIfUnneeded(l)
	}
}

func (o overlayNode) Go(work func(overlay.Task)) bool {
	n := o.n
	if n.seam.sideTasks == maxSideTasks {
		return false
	}
	n.seam.sideTasks++
	n.env.After(0, func() {
		n.tasks.Go(func(t *task.Task) {
			work(n.overlayTask(t))
			n.seam.sideTasks--
		})
	})
	return true
}

func (o overlayNode) Dismiss(id peer.ID) {
	if l := o.n.links.byID[id]; l != nil && l.Inbound {
		l.Inbound = false
		o.n.decline(l.Peer)
		o.n.removeIfUnneeded(l)
	}
}

func (o overlayNode) Load() int { return o.n.Store.Count(o.n.self.Owns) }

func (o overlayNode) Split(count int) (overlay.Position, bool) {
	return o.n.Store.Split(o.n.self.Owns, count)
}

func (o overlayNode) SetLabel(label string) {
	n, urgency := o.n, newDescription
	if label == n.self.Label {
		return
	}
	if n.proximity.overlays {
		// Coordinates that are a little out of date serve nearly as well.
		if n.proximity.label.Swap(&label) != nil {
			urgency = newStock
		}
	}
	n.self.Label = label
	n.selfChanged(urgency)
}
