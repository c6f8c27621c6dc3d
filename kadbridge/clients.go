package kadbridge

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"golang.org/x/time/rate"
)

const (
	// maxStreams bounds those of one client. js-libp2p opens one for each request, and up to 64.
	maxStreams = 128
	// maxIdleClients bounds those that have no stream, and are remembered for what they owe.
	maxIdleClients = 1 << 14
	// A client may use so many seconds of its rate at once.
	burstSeconds = 10
)

// clients keeps each to its share of the bridge, which the network's peers hold to one peer's rate.
type clients struct {
	rate int
	mu   sync.Mutex
	byID map[peer.ID]*client
	// tidyAt is the number of clients at which the idle ones are next looked through.
	tidyAt int
}

type client struct {
	allowance *rate.Limiter
	streams   int
}

func newClients(perSecond int) *clients {
	return &clients{rate: perSecond, byID: make(map[peer.ID]*client)}
}

// enter counts a stream, until leave.
func (cs *clients) enter(id peer.ID) (*client, error) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c := cs.byID[id]
	if c == nil {
		cs.tidy()
		c = &client{allowance: rate.NewLimiter(rate.Limit(cs.rate), burstSeconds*min(cs.rate, 1<<24))}
		cs.byID[id] = c
	}
	if c.streams == maxStreams {
		return nil, errors.New("the client has too many streams")
	}
	c.streams++
	return c, nil
}

func (cs *clients) leave(c *client) {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	c.streams--
}

func (cs *clients) tidy() {
	if len(cs.byID) < cs.tidyAt {
		return
	}
	owing, now := 0, time.Now()
	maps.DeleteFunc(cs.byID, func(_ peer.ID, c *client) bool {
		if c.streams > 0 {
			return false
		}
		if c.allowance.TokensAt(now) >= float64(c.allowance.Burst()) {
			return true
		}
		owing++
		return owing > maxIdleClients
	})
	cs.tidyAt = 2 * len(cs.byID)
}

// pay waits until the client may make so many requests, and move so many bytes.
func (c *client) pay(ctx context.Context, requests, bytes int) error {
	for cost := requests + bytes>>10; cost > 0; cost -= c.allowance.Burst() {
		if err := c.allowance.WaitN(ctx, min(cost, c.allowance.Burst())); err != nil {
			return err
		}
	}
	return nil
}
