package core

import (
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A consultation asks a key's other holders, and ends when they and this node
// make a majority or when all who are going to answer have.
type consultation struct {
	others []*link
	// ask starts the exchange with one of them.
	ask func(l *link, answered func(error))
	// patience is how long silence is waited out, beyond the slowest round trip.
	patience time.Duration
	// extra is how many more answers than a bare majority it takes.
	extra int
	// insist keeps it waiting, however long they are silent, for one answer.
	insist bool
	// done is told how many answered and, if too few, why. A busy holder is not
	// an absent one, so its refusal comes before any other reason.
	done func(answers int, lastErr error)
}

func (n *Node) consult(c consultation) {
	var (
		needed  = (len(c.others)+1)/2 + c.extra
		waiting = slices.Clone(c.others)
		began   = n.env.Now()
		answers int
		lastErr error
		// impatient is set once silence counts as absence.
		impatient, over bool
		patience        Timer
	)
	// One that has sent anything since the start is slow, not gone.
	worthWaitingFor := func(l *link) bool { return !impatient || l.heard.After(began) || c.insist && answers == 0 }
	review := func() {
		if !over && (answers >= needed || !slices.ContainsFunc(waiting, worthWaitingFor)) {
			over = true
			patience.Stop()
			if answers >= needed {
				lastErr = nil
			}
			c.done(answers, lastErr)
		}
	}
	var slowest time.Duration
	for _, l := range c.others {
		slowest = max(slowest, l.RTT)
	}
	patience = n.env.After(c.patience+slowest, func() {
		impatient = true
		for _, l := range slices.Clone(waiting) {
			if !l.heard.After(began) {
				n.suspect(l)
			}
		}
		review()
	})
	for _, l := range c.others {
		c.ask(l, func(err error) {
			waiting = slices.DeleteFunc(waiting, func(other *link) bool { return other == l })
			if err == nil {
				answers++
			} else if reasonOf(lastErr) != pb.Refusal_BUSY {
				lastErr = err
			}
			review()
		})
	}
	review()
}
