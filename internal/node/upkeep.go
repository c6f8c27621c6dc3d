package node

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
)

// upkeepInterval paces the slow chores. The layers share one timer for them, so
// that an idle node wakes seldom.
const upkeepInterval = 30 * time.Second

func (n *Node) scheduleUpkeep() { n.upkeep.Set(n.sched.Jitter(upkeepInterval)) }

func (n *Node) runUpkeep() {
	if n.ring.Leaving() {
		return
	}
	n.scheduleUpkeep()
	n.rounds++

	n.clock.Review()
	n.clock.Trim()
	n.reviewHealth()
	if n.member.Phase() != lifecycle.Joining && n.member.CutOff() == nil {
		// Without its peers' word, its clock may be far ahead.
		n.records.Expire(n.clock.Surely())
	}
	n.records.Tend()
	n.inbox.Trim()
	n.rates.Trim()
	n.ranker.Trim()
	n.own.Expire()
	n.ring.CheckLinks(n.rounds)
	if n.ring.Joined() {
		n.replica.RepairInTurn(n.rounds)
		n.member.LookForLost()
		n.ring.HintAtOverlaps()
	}
}
