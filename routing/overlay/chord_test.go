package overlay_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/conformance"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// Chord links to the owners of the points a half, a quarter, an eighth and so on
// of the ring ahead.
type Chord struct{}

func (Chord) Name() string { return "chord" }

func (Chord) NewTable(node overlay.Node) (overlay.Table, error) { return fingers{node}, nil }

type fingers struct{ node overlay.Node }

func (f fingers) Maintain(t overlay.Task) time.Duration {
	self, wanted := f.node.Self(), make(map[peer.ID]bool)
	for distance := uint64(1) << 63; distance > 0; distance /= 2 {
		point := overlay.At(self.Position.Fraction() + distance)
		if self.Holds.Contains(point) {
			break
		}
		if owner, err := f.owner(t, point); err == nil && t.Link(owner) == nil {
			wanted[owner.ID] = true
		}
	}
	for _, l := range slices.Collect(f.node.Links()) {
		if !wanted[l.ID] {
			f.node.Unlink(l.ID)
		}
	}
	return time.Minute
}

// owner asks the network only if no link owns the point.
func (f fingers) owner(t overlay.Task, point overlay.Position) (overlay.Peer, error) {
	for l := range f.node.Links() {
		if l.Owns.Contains(point) {
			return l.Peer, nil
		}
	}
	location, err := t.Locate(point)
	if err != nil {
		return overlay.Peer{}, err
	}
	return location.Holders[0], nil
}

// NextHops offers the links up to the target, those that go furthest first.
func (f fingers) NextHops(route overlay.Route) (hops []overlay.Hop) {
	self := f.node.Self().Position
	for l := range f.node.LinksBefore(route.Target) {
		if self.Clockwise(l.Position, route.Target) <= 0 {
			hops = append(hops, overlay.Hop{To: l.ID})
		}
	}
	return hops
}

func TestChordConforms(t *testing.T) { conformance.Run(t, Chord{}) }

func Example() {
	net := sim.New(sim.Config{Overlay: Chord{}, Holders: 1})
	defer net.Close()
	if err := net.Grow(100); err != nil {
		panic(err)
	}
	net.Run(time.Minute)

	trip, err := net.Lookup(0, "some key")
	fmt.Println(len(trip.Path) <= 7, err)
	// Output: true <nil>
}
