package overlayhost

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// maxSideTasks bounds an overlay's tasks beside Maintain.
const maxSideTasks = 256

// seamNode is the [overlay.Node], and shows no more than that.
type seamNode struct{ h *Host }

func (n seamNode) Self() overlay.Link { return n.h.ring.Self() }
func (n seamNode) Now() time.Time     { return n.h.sched.Now() }
func (n seamNode) Rand() *rand.Rand   { return n.h.sched.Rand }

func (n seamNode) Links() iter.Seq[*overlay.Link] {
	return func(yield func(*overlay.Link) bool) {
		for _, l := range n.h.ring.Links() {
			if !yield(&l.Link) {
				return
			}
		}
	}
}

func (n seamNode) LinksBefore(p overlay.Position) iter.Seq[*overlay.Link] {
	return n.h.ring.LinksBefore(p)
}

func (n seamNode) Link(id peer.ID) *overlay.Link {
	if l := n.h.ring.Link(id); l != nil {
		return &l.Link
	}
	return nil
}

func (n seamNode) Unlink(id peer.ID)  { n.h.ring.Release(id, membership.Outbound) }
func (n seamNode) Unpin(id peer.ID)   { n.h.ring.Release(id, membership.Pinned) }
func (n seamNode) Dismiss(id peer.ID) { n.h.ring.Dismiss(id) }

func (n seamNode) Load() int { return n.h.cfg.Records.Count(n.Self().Owns) }

func (n seamNode) Split(count int) (overlay.Position, bool) {
	return n.h.cfg.Records.Split(n.Self().Owns, count)
}

// CatchingUp implements [overlay.Fetcher].
func (n seamNode) CatchingUp() bool { return n.h.cfg.CatchingUp != nil && n.h.cfg.CatchingUp() }

func (n seamNode) SetLabel(label string) {
	if label == n.Self().Label {
		return
	}
	// Coordinates that are a little out of date serve nearly as well.
	p := &n.h.proximity
	refined := p.isLabel && p.label.Swap(&label) != nil
	n.h.ring.SetLabel(label, !refined)
}

func (n seamNode) Go(work func(overlay.Task)) bool {
	h := n.h
	if h.sideTasks == maxSideTasks {
		return false
	}
	h.sideTasks++
	h.sched.After(0, func() {
		h.sched.Go(func(t *sched.Task) {
			work(h.task(t))
			h.sideTasks--
		})
	})
	return true
}
