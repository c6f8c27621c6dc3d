package testnet

import (
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

// ShiftClock makes a host's clock jump, back if by is negative. Its timers take no notice.
// The clock is its router's alone: libp2p and the validators keep the test's time.
func (net *Network) ShiftClock(node *Node, by time.Duration) { node.machine.clock.Shift(by) }

// Suspend puts a running host to sleep, like a laptop, until [Network.Resume]. It is
// silent, and its router's timers stand still, while its clock runs on. Calls to
// its router wait.
func (net *Network) Suspend(node *Node) {
	if slices.Contains(net.all(), node) {
		node.rig.Suspend()
		net.fabric.Silence(node.Index, true)
	}
}

// Resume wakes a host that is suspended.
func (net *Network) Resume(node *Node) {
	if node.rig.Suspended() {
		net.fabric.Silence(node.Index, false)
		node.rig.Resume()
	}
}

// SetDisk sets the state of the disk that [Setup] gave a host. A restart does not change it.
func (net *Network) SetDisk(node *Node, state fault.Disk) error {
	if state < fault.DiskHealthy || state > fault.DiskHung {
		return fmt.Errorf("testnet: %v is no state of a disk: give one of package fault's", state)
	}
	if err := node.checkDisk(); err != nil {
		return err
	}
	node.machine.disk.SetState(state)
	return nil
}

// ReplaceDisk gives a host that is not running an empty, healthy disk for its next run.
func (net *Network) ReplaceDisk(node *Node) error {
	if net.isOn(node.machine) {
		return fmt.Errorf("testnet: host %d is running: stop or crash it before ReplaceDisk", node.Index)
	}
	if err := node.checkDisk(); err != nil {
		return err
	}
	node.machine.disk.Replace()
	return nil
}

func (n *Node) checkDisk() error {
	if n.machine.disk == nil {
		return fmt.Errorf("testnet: host %d has no disk: start it with Setup.Disk", n.Index)
	}
	return nil
}

// SetLie has a node lie to its peers from now on, or with [fault.Honest] no longer.
func (net *Network) SetLie(node *Node, lie fault.Lie) error {
	if lie != fault.Honest && !slices.Contains(fault.Lies(), lie) {
		return fmt.Errorf("testnet: %v is no lie: give one of package fault's", lie)
	}
	node.rig.SetLie(lie)
	return nil
}
