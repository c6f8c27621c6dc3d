package sim

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/testnet/fault"
	"github.com/ringway-p2p/ringway/testnet/internal/liar"
)

// Faults are what is wrong with the links, other than partitions.
type Faults struct {
	// Loss is the share of frames that vanish.
	Loss float64
	// Delay is the most that is added, at random, to each frame's time. That
	// reorders frames too.
	Delay time.Duration
	// Blocked is the share of pairs of peers that cannot reach each other.
	Blocked float64
}

// SetFaults replaces the faults.
func (net *Network) SetFaults(f Faults) {
	before := net.faults
	if net.faults = f; f.Blocked > before.Blocked {
		net.timeOutConnections()
	}
}

func (net *Network) blocked(a, b int) bool {
	if net.faults.Blocked == 0 {
		return false
	}
	var draw rand.PCG
	draw.Seed(net.config.Seed<<32|uint64(min(a, b)), uint64(max(a, b)))
	return float64(draw.Uint64()) < net.faults.Blocked*math.MaxUint64
}

func (net *Network) timeOutConnections() {
	for _, i := range net.Live() {
		net.hosts[i].timeOutConnections()
	}
}

// SetLie has a peer lie to the others, even after a restart, until it is set to [fault.Honest].
func (net *Network) SetLie(i int, lie fault.Lie) error {
	switch h := net.hosts[i]; {
	case lie == fault.Honest:
		h.liar = nil
	case slices.Contains(fault.Lies(), lie):
		h.liar = liar.New(lie)
	default:
		return fmt.Errorf("sim: %v is no lie: use a constant of package fault", lie)
	}
	return nil
}

// Sabotage makes a peer acknowledge every request that reaches it, and drop it.
func (net *Network) Sabotage(i int) { net.hosts[i].liar = liar.New(fault.DropRequests) }

// Restart crashes a peer, if it is running, and starts it again with the records on
// its disk and, given [Config.Durable], its place and peers.
func (net *Network) Restart(i int) error {
	net.Crash(i)
	return net.hosts[i].start()
}

// Crash silences a peer, as a power cut does.
func (net *Network) Crash(i int) {
	if h := net.hosts[i]; h.node != nil {
		h.timeOutConnections()
		h.stop()
	}
}

// Partition cuts the given peers off from all others, until [Network.Heal].
func (net *Network) Partition(side ...int) {
	net.sides++
	for _, i := range side {
		net.hosts[i].side = net.sides
	}
	net.timeOutConnections()
}

// Heal ends all partitions.
func (net *Network) Heal() {
	for _, h := range net.hosts {
		h.side = 0
	}
}
