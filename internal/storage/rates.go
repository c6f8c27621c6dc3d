package storage

import (
	"maps"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// DefaultAuthorRate lets an author have one holder take 20,000 records at once.
	DefaultAuthorRate = 2000
	// authorBurst is how much of its rate an author may use in advance.
	authorBurst = 10 * time.Second
	// maxAuthors bounds those that are ahead of their rate at one time.
	maxAuthors = 1 << 16
)

// AuthorRates bound the records and messages that one author has a node take in.
type AuthorRates struct {
	clock     sched.Clock
	perSecond int
	// used holds, for each author, the time up to which it has used its rate.
	used map[string]time.Time
}

// NewAuthorRates takes zero for no bound.
func NewAuthorRates(clock sched.Clock, perSecond int) *AuthorRates {
	return &AuthorRates{clock: clock, perSecond: perSecond, used: make(map[string]time.Time)}
}

// Check refuses a record whose author has used up its burst.
func (a *AuthorRates) Check(record *pb.Record) error {
	if a.used[string(record.GetAuthor())].Sub(a.clock.Now()) >= authorBurst {
		return wire.Busy("the record's author writes too fast: slow down, or raise WithRateLimits on every peer")
	}
	return nil
}

// Charge takes a verified record. Values have no author, and go free.
func (a *AuthorRates) Charge(record *pb.Record) {
	author, now := string(record.GetAuthor()), a.clock.Now()
	if a.perSecond == 0 || author == "" {
		return
	}
	used, known := a.used[author]
	if used.Before(now) {
		used = now
	}
	if known || len(a.used) < maxAuthors {
		a.used[author] = used.Add(time.Second / time.Duration(a.perSecond))
	}
}

// Trim forgets the authors that are within their rate.
func (a *AuthorRates) Trim() {
	now := a.clock.Now()
	maps.DeleteFunc(a.used, func(_ string, used time.Time) bool { return !used.After(now) })
}
