package node

import (
	"cmp"
	"errors"
	"fmt"
)

var errLeapt = errors.New("the host's clock has jumped, and its peers have not confirmed the new time")

// unfit returns an error while the node should coordinate nothing.
func (n *Node) unfit() error {
	if n.clock.Leapt() && !n.ring.Alone() {
		return errLeapt
	}
	return cmp.Or(n.records.DiskFault(), n.clock.Fault())
}

func (n *Node) sickness() error {
	return errors.Join(n.records.DiskFault(), n.clock.Fault(), n.records.MissingValidator())
}

// reviewHealth tells the driver of a change, and has a node that is well again catch up.
func (n *Node) reviewHealth() {
	unfit := n.unfit() != nil
	if n.wasUnfit && !unfit {
		n.replica.RepairFromAll()
	}
	sick := n.sickness()
	changed := fmt.Sprint(sick) != fmt.Sprint(n.sick)
	if n.sick, n.wasUnfit = sick, unfit; changed && n.healthChanged != nil {
		n.healthChanged(sick)
	}
}

func (n *Node) noteJump() {
	n.ring.Refresh()
	n.replica.Woke()
	n.moves.Resume()
}

func (n *Node) noteTimeChange() {
	// It may have passed over records for their dates.
	n.replica.RepairFromAll()
	if n.reviewHealth(); n.timeChanged != nil {
		n.timeChanged()
	}
}
