package chat

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing"
)

// catchUpTimeout is how long a message waits for those before it.
const catchUpTimeout = 10 * time.Second

// place is a message's time, and that of its sender's last. The first release gives only the former.
func place(sent, previous int64) string { return fmt.Sprintf("%016x.%x", sent, previous) }

// A stamp is what tells one message from another.
type stamp struct {
	sender peer.ID
	time   string
}

// A sequencer puts each sender's messages in the order sent, which a watch does not. A
// sender waits for one to be stored before it sends the next, so a scan finds all earlier ones.
type sequencer struct {
	router *routing.Router
	prefix string
	self   peer.ID
	// passed has the messages of the last few lifetimes.
	passed map[stamp]time.Time
	pruned time.Time
}

// next returns the changes to show for one that the watch has yielded.
func (s *sequencer) next(ctx context.Context, change routing.NameEvent) (changes []routing.NameEvent) {
	latest := change.Entry
	if change.Change != routing.Arrived || !strings.HasPrefix(latest.Name, s.prefix) || latest.Publisher == s.self {
		return []routing.NameEvent{change}
	}
	if time.Since(s.pruned) > Lifetime {
		s.pruned = time.Now()
		maps.DeleteFunc(s.passed, func(_ stamp, when time.Time) bool { return time.Since(when) > 2*Lifetime })
	}
	pass := func(e routing.Entry) {
		if own, _ := s.stamps(e); s.passed[own].IsZero() {
			s.passed[own] = time.Now()
			changes = append(changes, routing.NameEvent{Change: routing.Arrived, Entry: e})
		}
	}
	if own, previous := s.stamps(latest); s.passed[own].IsZero() && previous.time != "0" && s.passed[previous].IsZero() {
		ctx, cancel := context.WithTimeout(ctx, catchUpTimeout)
		defer cancel()
		for e, err := range s.router.Range(ctx, s.prefix, latest.Name) {
			// After an error, out of order is better than not at all.
			if err == nil && e.Publisher == latest.Publisher {
				pass(e)
			}
		}
	}
	pass(latest)
	return changes
}

func (s *sequencer) stamps(e routing.Entry) (own, previous stamp) {
	place, _, _ := strings.Cut(strings.TrimPrefix(e.Name, s.prefix), "/")
	sent, before, _ := strings.Cut(place, ".")
	return stamp{e.Publisher, strings.TrimLeft(sent, "0")}, stamp{e.Publisher, before}
}
