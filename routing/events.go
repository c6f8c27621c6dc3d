package routing

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/driver"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// unreadyPoll paces the looks at a router that is not ready, since no link comes or goes when its dials fail.
const unreadyPoll = 500 * time.Millisecond

// An EventKind says what an [Event] is about.
type EventKind int

const (
	// LinkAdded is for a peer that has entered the table, or was in it when the loop began.
	LinkAdded EventKind = iota + 1
	// LinkRemoved is for one that has left it.
	LinkRemoved
	// Ready is for a router that has a ring to work with, at first or again.
	Ready
	// CutOff is for one that should have peers, and has lost them all or has tried in vain to reach one.
	CutOff
)

func (k EventKind) String() string {
	switch k {
	case LinkAdded:
		return "link added"
	case LinkRemoved:
		return "link removed"
	case Ready:
		return "ready"
	case CutOff:
		return "cut off"
	}
	return fmt.Sprintf("EventKind(%d)", int(k))
}

// An Event is a change in a router's table or in its standing. Later releases may add kinds.
type Event struct {
	Kind EventKind
	// Link goes with LinkAdded and LinkRemoved.
	Link overlay.Link
	// Problem goes with CutOff.
	Problem error
}

// Events yields the router's present links and standing, and then each change, until the loop
// breaks, ctx ends or the router closes. The whole table is in [Status.Links].
//
// It follows the state, and keeps no log: a slow loop holds up nothing, and may not see a
// link that comes and goes meanwhile.
func (r *Router) Events(ctx context.Context) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		var told eventLog
		for ctx.Err() == nil {
			changed, status := r.driver.Changed(), r.driver.Status()
			if errors.Is(status.Problem, ErrClosed) || r.ctx.Err() != nil {
				return
			}
			for _, e := range told.update(status) {
				if !yield(e) {
					return
				}
			}
			var poll <-chan time.Time
			if status.Problem != nil || status.Moving {
				poll = time.After(unreadyPoll)
			}
			select {
			case <-changed:
			case <-poll:
			case <-ctx.Done():
			case <-r.ctx.Done():
			}
		}
	}
}

// An eventLog is what one loop has been told.
type eventLog struct {
	links    []overlay.Link
	standing EventKind
}

func (t *eventLog) update(status driver.Status) (events []Event) {
	missing := func(kind EventKind, links, from []overlay.Link) {
		present := make(map[peer.ID]bool)
		for _, l := range from {
			present[l.ID] = true
		}
		for _, l := range links {
			if !present[l.ID] {
				events = append(events, Event{Kind: kind, Link: l})
			}
		}
	}
	missing(LinkRemoved, t.links, status.Links)
	missing(LinkAdded, status.Links, t.links)
	t.links = status.Links

	standing := t.standing
	switch {
	case status.Moving:
	case status.Problem == nil:
		standing = Ready
	case status.Stranded || errors.Is(status.Problem, ErrCutOff):
		standing = CutOff
	}
	if standing != t.standing {
		t.standing, events = standing, append(events, Event{Kind: standing, Problem: status.Problem})
	}
	return events
}
