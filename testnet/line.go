package testnet

import (
	"fmt"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

// SetLine changes a host's line from now on, whether or not the host is running. The zero
// line lifts its bound and its loss. A restart does not change it.
func (net *Network) SetLine(node *Node, line fault.Line) error { return net.setLine(node.Index, line) }

func (net *Network) setLine(index int, line fault.Line) error {
	if err := net.fabric.SetLine(index, line); err != nil {
		return fmt.Errorf("testnet: the line of host %d: %w", index, err)
	}
	return nil
}

// BytesSent returns how much all hosts have sent so far: the payload of streams on
// InMemory, of UDP on SimulatedQUIC and of TCP on SimulatedTCP. Packets that a line
// loses count. Those that its queue drops, or that go to a host out of reach, do not.
// Loopback links do not count, and give 0.
func (net *Network) BytesSent() int64 { return net.fabric.BytesSent() }
