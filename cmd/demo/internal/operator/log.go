package operator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"go.uber.org/zap"
	"golang.org/x/time/rate"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/routing"
)

const (
	pollInterval = 250 * time.Millisecond
	// joinTime is how long a first join may take unremarked.
	joinTime = 3 * time.Second
	// reminder is how often a lasting trouble is told again.
	reminder = time.Minute
)

// A logbook writes down how a router's status changes.
type logbook struct {
	log   *zap.SugaredLogger
	began time.Time
	last  routing.Status
	// These are as last told, so that what a limiter holds back comes in the next line.
	neighbours    []peer.ID
	refusedWrites uint64
	everReady     bool

	troubles, comings, strangers, refusals *rate.Limiter
}

// Log tells of joins, cut-offs and refusals until ctx ends. The router tells of its own sickness.
func Log(ctx context.Context, log *zap.SugaredLogger, status func() routing.Status) {
	limiter := func(burst int) *rate.Limiter { return rate.NewLimiter(rate.Every(reminder), burst) }
	b := logbook{log: log, began: time.Now(), troubles: limiter(1), comings: limiter(30), strangers: limiter(10), refusals: limiter(1)}
	for poll := time.Tick(pollInterval); ctx.Err() == nil; {
		s := status()
		b.noteStanding(s)
		b.noteNeighbours(s)
		b.noteRefusals(s)
		b.last = s
		select {
		case <-poll:
		case <-ctx.Done():
		}
	}
}

func (b *logbook) noteStanding(s routing.Status) {
	switch {
	case s.Ready && !b.last.Ready && len(s.Links) == 0:
		b.log.Info("ready, as the only peer of its network so far")
	case s.Ready && !b.last.Ready:
		b.log.Infow("joined the network", "mode", modeOf(s), "links", len(s.Links))
	case s.Ready && s.Client != b.last.Client:
		b.log.Infow("changed its mode", "mode", modeOf(s))
	case s.Ready:
	case b.last.Ready:
		b.troubles.Allow()
		b.log.Warnw("cut off from the network, and keeps trying", "cause", cause(s.Problem))
	case b.everReady && b.troubles.Allow():
		b.log.Warnw("still cut off, and keeps trying", "cause", cause(s.Problem))
	case !b.everReady && time.Since(b.began) >= joinTime && b.troubles.Allow():
		b.log.Warnw("cannot join yet, and keeps trying", "cause", cause(s.Problem))
	}
	if b.everReady = b.everReady || s.Ready; b.last.Sick != nil && s.Sick == nil {
		b.log.Info("well again")
	}
}

func (b *logbook) noteNeighbours(s routing.Status) {
	now := neighboursOf(s)
	came, went := without(now, b.neighbours), without(b.neighbours, now)
	if len(came)+len(went) == 0 || !b.comings.Allow() {
		return
	}
	if b.neighbours = now; len(came) > 0 {
		b.log.Infow("peers joined its neighbours", "peers", came, "neighbours", len(now))
	}
	if len(went) > 0 {
		b.log.Infow("peers left its neighbours", "peers", went, "neighbours", len(now))
	}
}

func (b *logbook) noteRefusals(s routing.Status) {
	for _, other := range without(s.Refused, b.last.Refused) {
		if b.strangers.Allow() {
			b.log.Warnw("refused a peer of another network or overlay", "peer", other.Peer, "network", screen.Safe(other.Network), "overlay", screen.Safe(other.Overlay))
		}
	}
	if s.RefusedWrites > b.refusedWrites && b.refusals.Allow() {
		b.log.Warnw("refused writes", "count", s.RefusedWrites-b.refusedWrites, "cause", cause(s.LastRefusal))
		b.refusedWrites = s.RefusedWrites
	}
}

func cause(err error) string { return screen.Line(fmt.Sprint(err)) }

func neighboursOf(s routing.Status) (ids []peer.ID) {
	for _, link := range s.Links {
		if link.Neighbour {
			ids = append(ids, link.ID)
		}
	}
	return ids
}

func without[T comparable](all, some []T) []T {
	return slices.DeleteFunc(slices.Clone(all), func(one T) bool { return slices.Contains(some, one) })
}
