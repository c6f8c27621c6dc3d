package store

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var start = time.Unix(0, 0)

// byLength leaves ties, as real validators do.
func byLength(_ string, a, b []byte) int { return cmp.Compare(len(a), len(b)) }

// awkward strings are made of the bytes that the slot encoding treats specially.
func awkward(minLength int) *rapid.Generator[[]byte] {
	return rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0xff}), minLength, 2)
}

var entries = rapid.Custom(func(t *rapid.T) *Entry {
	r := &pb.Record{
		Kind:     pb.Record_VALUE,
		Keys:     [][]byte{awkward(1).Draw(t, "key")},
		Value:    awkward(0).Draw(t, "value"),
		Created:  rapid.Int64Range(0, 3).Draw(t, "created"),
		Lifetime: rapid.Uint32Range(1, 3).Draw(t, "lifetime"),
	}
	if rapid.Bool().Draw(t, "signed") {
		r.Kind, r.Author, r.Withdrawn = pb.Record_PROVIDER, awkward(1).Draw(t, "author"), rapid.Bool().Draw(t, "withdrawn")
	}
	return NewEntry(r, 0)
})

func filled(t require.TestingT, all []*Entry) *Store {
	s := New(1<<30, byLength)
	for _, e := range all {
		_, err := s.Put(e, start)
		require.NoError(t, err)
	}
	return s
}

func hashes(s *Store, now time.Time) (list []uint64) {
	for e := range s.Scan(Range{}, now) {
		list = append(list, e.Hash)
	}
	return list
}

func TestOrderOfArrivalDoesNotMatter(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfN(entries, 1, 40).Draw(t, "entries")
		shuffled := rapid.Permutation(all).Draw(t, "shuffled")
		require.Equal(t, hashes(filled(t, all), start), hashes(filled(t, shuffled), start))
	})
}

func TestNoValueEndsSoonerForBeingReplaced(t *testing.T) {
	values := entries.Filter(func(e *Entry) bool { return e.Record.GetKind() == pb.Record_VALUE })
	rapid.Check(t, func(t *rapid.T) {
		s := New(1<<30, byLength)
		for _, e := range rapid.SliceOfN(values, 2, 40).Draw(t, "values") {
			old := s.Get(e.Slot)
			_, err := s.Put(s.rank.Prolong(old, e, start), start)
			require.NoError(t, err)
			if old == nil {
				continue
			}
			winner, kept := slices.MaxFunc([]*Entry{old, e}, Ranking(byLength).Compare), s.Get(e.Slot)
			require.Equal(t, winner.Record.GetValue(), kept.Record.GetValue())
			require.GreaterOrEqual(t, kept.expires, old.expires)
		}
	})
}

func TestRangesSelectByKeyAndByArc(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e, other, third := entries.Draw(t, "entry"), entries.Draw(t, "other"), entries.Draw(t, "third")
		sameKey := e.Record.GetKind() == other.Record.GetKind() && e.Position == other.Position
		require.Equal(t, sameKey, KeyRange(other.Record.GetKind(), other.Record.GetKeys()[0]).Contains(e.Slot))

		arc := overlay.Arc{From: other.Position, To: third.Position[:rapid.IntRange(1, 16).Draw(t, "cut")]}
		onArc := slices.ContainsFunc(ArcRanges(arc), func(r Range) bool { return r.Contains(e.Slot) })
		require.Equal(t, arc.Contains(e.Position), onArc)
	})
}

func TestTerminatedStringsKeepTheirOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b, suffix := string(awkward(0).Draw(t, "a")), string(awkward(0).Draw(t, "b")), string(awkward(0).Draw(t, "suffix"))
		if a != b {
			require.Equal(t, cmp.Compare(a, b), cmp.Compare(terminated(a)+suffix, terminated(b)))
		}
	})
}

func TestExpiryFreesExactlyWhatHasLapsed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := filled(t, rapid.SliceOf(entries).Draw(t, "entries"))
		now := start.Add(time.Duration(rapid.IntRange(0, 4).Draw(t, "seconds")) * time.Second)
		before, live := s.Len(), hashes(s, now)
		require.Len(t, s.Expire(now), before-len(live))
		require.Equal(t, live, hashes(s, start))

		s.Expire(start.Add(time.Minute))
		require.Zero(t, s.size)
	})
}

func TestEncodedRecordsAreNoLargerThanEstimated(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := entries.Draw(t, "entry").Record
		r.Created, r.Lifetime, r.Value = -1, 1<<32-1, make([]byte, rapid.IntRange(0, 1<<18).Draw(t, "size"))
		require.LessOrEqual(t, proto.Size(r), RecordSize(r))
	})
}

func provider(author string, created int64, withdrawn bool) *Entry {
	return NewEntry(&pb.Record{
		Kind: pb.Record_PROVIDER, Keys: [][]byte{{1}}, Author: []byte(author), Created: created, Lifetime: 60, Withdrawn: withdrawn,
	}, 0)
}

func TestATombstoneKeepsOutWhatItWithdrew(t *testing.T) {
	s := New(1<<30, byLength)
	for _, step := range []struct {
		entry *Entry
		want  Outcome
	}{
		{provider("a", 2, false), Added},
		{provider("a", 1, false), Known},
		{provider("a", 3, true), Added},
		{provider("a", 2, false), Superseded},
		{provider("a", 4, false), Added},
	} {
		outcome, err := s.Put(step.entry, start)
		require.NoError(t, err)
		require.Equal(t, step.want, outcome)
	}
}

func TestAFullStoreStillTakesReplacements(t *testing.T) {
	first := provider("a", 1, false)
	s := New(first.size(), byLength)
	_, err := s.Put(first, start)
	require.NoError(t, err)
	_, err = s.Put(provider("b", 1, false), start)
	require.ErrorIs(t, err, errFull)
	_, err = s.Put(provider("a", 2, true), start)
	require.NoError(t, err)
	require.False(t, s.Remove(first), "it has been replaced")
	require.Equal(t, 1, s.Len())
}

func TestSlotsTellTheirPosition(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := overlay.Position(awkward(1).Draw(t, "name"))
		e := NewEntry(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{[]byte(name)}, Author: []byte("\x00\x00")}, 0)
		require.Equal(t, name, e.Slot.Position())
		require.Equal(t, name, FirstSlot(name).Position())
	})
}

func TestTombstonesSayTheSameWhateverTheirValues(t *testing.T) {
	plain, padded := provider("a", 1, true), provider("a", 1, true)
	padded.Record.Value = []byte("padding")
	require.Equal(t, Known, Ranking(byLength).Judge(padded, plain, start))
}
