// Package providers puts a key's providers in order for an asker: the live before
// the absent, and the nearest first. Only the order of results depends on it.
//
// Nearness is the distance between the asker's proximity ID and the one in each record. A lookup has
// the holder ping the providers at the head of the list, at most once in five minutes, and those that
// are gone go last for the next asker.
package providers

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// maxRanked bounds the work of one lookup. Any beyond it are still listed.
	maxRanked = 8192
	// unplaced ranks a provider whose distance cannot be estimated.
	unplaced = time.Hour
)

// A Ring is what a ranker needs to know of a [membership.Ring].
type Ring interface {
	Self() overlay.Link
	Joined() bool
	Link(peer.ID) *membership.Link
	Neighbours() []*membership.Link
}

// Config is what a ranker is made of.
type Config struct {
	Ring    Ring
	Records storage.Scanner
	Pinger  rpc.Pinger
	// Request routes a request of the node's own.
	Request func(*sched.Task, overlay.Position, *pb.Request) (*pb.Result, error)
	// Proximity returns the node's proximity label.
	Proximity func() string
	// Now is the time that records are dated by.
	Now func() time.Time
}

// A Ranker ranks the providers of the keys that one node holds.
type Ranker struct {
	cfg   Config
	sched *sched.Scheduler
	calls *rpc.Endpoint

	liveness liveness
	// checking holds the keys whose providers are being checked on.
	checking []string
}

// NewRanker returns a ranker that knows nothing of any provider.
func NewRanker(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint) *Ranker {
	return &Ranker{cfg: cfg, sched: s, calls: calls, liveness: make(liveness)}
}

// A provider is a record with what is known of its author.
type provider struct {
	*pb.Record
	sign
	// distance is estimated from the asker.
	distance time.Duration
	// placed is set if most of its landmarks are this node's.
	placed bool
}

// Page is a [quorum.Pager] for the best providers. If it is unsure who among
// them lives, it finds out for the next asker.
func (r *Ranker) Page(read *pb.Read, slots store.Range, done func(*pb.Page, error)) {
	var (
		found []provider
		more  bool
	)
	r.cfg.Records.Scan(slots, func(e *store.Entry) bool {
		if more = len(found) == maxRanked; !more && !e.Record.GetWithdrawn() {
			found = append(found, provider{Record: e.Record})
		}
		return !more
	}, func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		if len(found) > 1 {
			r.rank(found, ping.ParseLabel(string(read.GetNear())))
			r.checkFirst(read.GetKey(), found)
		}
		page := &pb.Page{Records: best(found, int(read.GetLimit()))}
		if more || len(page.GetRecords()) < len(found) {
			page.Next = []byte(slots.From)
		}
		done(page, nil)
	})
}

func best(ranked []provider, limit int) []*pb.Record {
	var batch wire.Batch
	for _, p := range ranked {
		if batch.Full() || limit > 0 && len(batch.Records) >= limit {
			break
		}
		batch.Add(p.Record)
	}
	return batch.Records
}

func (r *Ranker) rank(found []provider, asker ping.Coordinates) {
	self, label := r.cfg.Ring.Self().ID, r.cfg.Proximity()
	own := ping.ParseLabel(label)
	for i := range found {
		p := &found[i]
		if id := peer.ID(p.GetAuthor()); id == self {
			p.sign = sign{when: r.cfg.Now(), label: label}
		} else {
			p.sign = r.liveness.latest(id, time.Unix(0, p.GetCreated()))
		}
		coordinates := ping.ParseLabel(cmp.Or(p.label, string(p.GetProximity())))
		p.placed, p.distance = 2*coordinates.Shared(own) >= own.Shared(own), unplaced
		if distance, ok := asker.Distance(coordinates); ok {
			p.distance = distance
		}
	}
	slices.SortStableFunc(found, func(a, b provider) int {
		if a.absent != b.absent {
			if a.absent {
				return 1
			}
			return -1
		}
		return cmp.Or(cmp.Compare(a.distance, b.distance), cmp.Compare(b.GetCreated(), a.GetCreated()))
	})
}
