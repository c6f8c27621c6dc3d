package overlay_test

import (
	"fmt"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

func ExamplePosition() {
	quarter, half := overlay.At(1<<62), overlay.At(1<<63)
	fmt.Println(half, half.Fraction()-quarter.Fraction() == 1<<62)
	// A walk from the half meets the start of the ring before the quarter.
	fmt.Println(half.Clockwise(overlay.At(0), quarter) < 0)
	// Output:
	// 8000000000000000 true
	// true
}

func ExampleArc() {
	key := overlay.Hash("a key")
	firstHalf, secondHalf := overlay.Arc{From: overlay.At(0), To: overlay.At(1 << 63)}, overlay.Arc{From: overlay.At(1 << 63), To: overlay.At(0)}
	fmt.Println(firstHalf.Contains(key) != secondHalf.Contains(key))
	// Output: true
}

func ExampleRoute_EndsAt() {
	holder := &overlay.Link{Holds: overlay.Arc{From: "a", To: "z"}, Owns: overlay.Arc{From: "a", To: "c"}}
	fmt.Println(overlay.Route{Target: "m"}.EndsAt(holder), overlay.Route{Target: "m", ToOwner: true}.EndsAt(holder))
	// Output: true false
}

// An addOn builds on another table.
type addOn struct{ overlay.Table }

func (a addOn) Base() overlay.Table { return a.Table }

// A closedTable takes no links that it has not asked for.
type closedTable struct{ overlay.Table }

func (closedTable) Admit(overlay.Peer) bool { return false }

// A table takes a role by having its methods, and keeps it under an add-on.
func ExampleAs() {
	table := addOn{closedTable{}}
	_, isGatekeeper := overlay.As[overlay.Gatekeeper](table)
	_, isPlacer := overlay.As[overlay.Placer](table)
	fmt.Println(isGatekeeper, isPlacer)
	// Output: true false
}
