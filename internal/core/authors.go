package core

import (
	"maps"
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

const (
	// authorBurst is how much of its rate an author may use in advance.
	authorBurst = 10 * time.Second
	// maxAuthors bounds those that are ahead of their rate at one time.
	maxAuthors = 1 << 16
)

// authorRates holds, for each author, the time up to which it has used its rate.
type authorRates map[string]time.Time

func (a authorRates) trim(now time.Time) {
	maps.DeleteFunc(a, func(_ string, used time.Time) bool { return !used.After(now) })
}

func (n *Node) checkAuthorRate(record *pb.Record) error {
	if n.authors[string(record.GetAuthor())].Sub(n.env.Now()) >= authorBurst {
		return busy("the record's author writes too fast: slow down, or raise WithRateLimits on every peer")
	}
	return nil
}

// chargeAuthor takes a verified record. Values have no author, and go free.
func (n *Node) chargeAuthor(record *pb.Record) {
	author, now := string(record.GetAuthor()), n.env.Now()
	if n.AuthorRate == 0 || author == "" {
		return
	}
	if n.authors == nil {
		n.authors = make(authorRates)
	}
	used, known := n.authors[author]
	if used.Before(now) {
		used = now
	}
	if known || len(n.authors) < maxAuthors {
		n.authors[author] = used.Add(time.Second / time.Duration(n.AuthorRate))
	}
}
