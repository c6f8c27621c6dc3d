package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// positionsOf draws from few bytes, so that prefixes and repeats are common.
func positionsOf(alphabet ...byte) *rapid.Generator[overlay.Position] {
	return rapid.Map(rapid.SliceOfN(rapid.SampledFrom(alphabet), 1, 4), func(b []byte) overlay.Position { return overlay.Position(b) })
}

func TestSlotsTellTheirPosition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := positionsOf(0, 1, 0xff).Draw(t, "name")
		e := NewEntry(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}, Author: []byte("\x00\x00")}, 0)
		require.Equal(t, name, e.Slot.Position())
		require.Equal(t, name, FirstSlot(name).Position())
	})
}

func TestCountAndSplitAgreeWithAList(t *testing.T) {
	positions := positionsOf(1, 2, 0xfe, 0xff)
	rapid.Check(t, func(t *rapid.T) {
		s, now := New(DefaultCapacity, nil), time.Unix(0, 0)
		names := rapid.SliceOfN(positions, 0, 40).Draw(t, "names")
		for i, name := range names {
			record := &pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}, Author: fmt.Append(nil, i), Lifetime: 1}
			_, err := s.Put(NewEntry(record, 0), now)
			require.NoError(t, err)
		}
		count := func(arc overlay.Arc) (n int) {
			for _, name := range names {
				if arc.Contains(name) {
					n++
				}
			}
			return n
		}
		arc := overlay.Arc{From: positions.Draw(t, "from"), To: positions.Draw(t, "to")}
		require.Equal(t, count(arc), s.Count(arc))

		wanted, best := rapid.IntRange(0, count(arc)).Draw(t, "wanted"), -1
		miss := func(n int) int { return max(n-wanted, wanted-n) }
		for _, name := range names {
			if before := count(overlay.Arc{From: arc.From, To: name}); arc.Contains(name) && name != arc.From && before > 0 &&
				(best < 0 || miss(before) < best) {
				best = miss(before)
			}
		}
		place, ok := s.Split(arc, wanted)
		require.Equal(t, best >= 0, ok)
		if ok {
			position := place + positionsOf(0, 0xff).Draw(t, "hash")
			require.True(t, arc.Contains(position))
			require.Equal(t, best, miss(count(overlay.Arc{From: arc.From, To: position})))
		}
	})
}
