// Package ringcheck compares what peers believe with the sorted list of members.
// Checking neighbours in pairs would pass a ring that is split or loops twice.
package ringcheck

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Member is one live peer's own account of itself.
type Member struct {
	Self  overlay.Link
	Links []overlay.Link
}

// Check returns the first way in which the members differ from a sorted ring
// with so many neighbours on each side and so many holders of each key.
func Check(members []Member, neighbours, holders int) error {
	sorted := slices.SortedFunc(slices.Values(members), func(a, b Member) int {
		return cmp.Compare(a.Self.Position, b.Self.Position)
	})
	n := len(sorted)
	for i, m := range sorted {
		var want, got []peer.ID
		for step := 1; step < n; step++ {
			if step > neighbours && step < n-neighbours {
				step = n - neighbours
			}
			want = append(want, sorted[(i+step)%n].Self.ID)
		}
		for _, l := range m.Links {
			if l.Neighbour {
				got = append(got, l.ID)
			}
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("peer %s has neighbours %s, not %s", m.Self.ID, got, want)
		}
		over := func(count int) overlay.Arc {
			return overlay.Arc{From: m.Self.Position, To: sorted[(i+min(count, n))%n].Self.Position}
		}
		if m.Self.Owns != over(1) || m.Self.Holds != over(holders) {
			return fmt.Errorf("peer %s owns %s and holds %s, not %s and %s",
				m.Self.ID, m.Self.Owns, m.Self.Holds, over(1), over(holders))
		}
	}
	return nil
}
