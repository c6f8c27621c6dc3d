package recorddb

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// byLength leaves ties, as real validators do.
func byLength(_ string, a, b []byte) int { return cmp.Compare(len(a), len(b)) }

// The keys are made of the bytes that the slot encoding treats specially.
var (
	awkward = rapid.SliceOfN(rapid.SampledFrom([]byte{0, 1, 0xff}), 1, 2)
	records = rapid.Custom(func(t *rapid.T) *pb.Record {
		r := &pb.Record{
			Kind:     rapid.SampledFrom([]pb.Record_Kind{pb.Record_VALUE, pb.Record_NAME, pb.Record_PROVIDER}).Draw(t, "kind"),
			Keys:     [][]byte{awkward.Draw(t, "key")},
			Value:    bytes.Repeat(awkward.Draw(t, "value"), rapid.SampledFrom([]int{1, 2000}).Draw(t, "size")),
			Created:  rapid.Int64Range(0, 8).Draw(t, "created") * int64(time.Second/2),
			Lifetime: rapid.Uint32Range(1, 30).Draw(t, "lifetime"),
		}
		if r.GetKind() != pb.Record_VALUE {
			r.Author, r.Withdrawn = awkward.Draw(t, "author")[:1], rapid.Bool().Draw(t, "withdrawn")
		}
		if r.GetKind() == pb.Record_PROVIDER {
			r.Keys = append(r.Keys, rapid.SliceOfN(awkward, 0, 15).Draw(t, "more keys")...)
		}
		return r
	})
)

func entriesOf(db *DB, now time.Time) []*store.Entry {
	v := db.View()
	defer v.Release()
	return slices.Collect(v.Scan(store.Range{}, now))
}

func hashesOf(entries []*store.Entry) (hashes []uint64) {
	for _, e := range entries {
		hashes = append(hashes, e.Hash)
	}
	return hashes
}

// A machine holds a database against a map of slots.
type machine struct {
	cfg             Config
	disk            *lsmtest.Disk
	db              *DB
	now             time.Time
	slots, recovery map[store.Slot]*store.Entry
}

func (m *machine) Put(t *rapid.T) {
	record, wanted := records.Draw(t, "record"), rapid.Uint16().Draw(t, "keys to leave out")
	require.NoError(t, m.db.Edit(func(txn *Txn) {
		for i := range record.GetKeys() {
			if e := store.NewEntry(record, i); !mask(wanted).has(i) {
				old := m.slots[e.Slot]
				outcome, err := txn.Put(e, m.now, Quota)
				require.NoError(t, err)
				if old == nil || old.Hash != e.Hash {
					require.Equal(t, m.cfg.Rank.Judge(old, e, m.now), outcome)
				}
				if outcome == store.Added {
					m.slots[e.Slot] = e
				}
			}
		}
	}))
}

func (m *machine) PutMany(t *rapid.T) {
	for range 5 {
		m.Put(t)
	}
	m.Settle(t)
}

func (m *machine) Remove(t *rapid.T) {
	if len(m.slots) == 0 {
		t.Skip()
	}
	e := m.slots[rapid.SampledFrom(slices.Sorted(maps.Keys(m.slots))).Draw(t, "slot")]
	require.NoError(t, m.db.Edit(func(txn *Txn) {
		require.False(t, txn.Remove(Stamp{Slot: e.Slot}), "that of another record")
		require.True(t, txn.Remove(m.db.StampOf(e)))
	}))
	delete(m.slots, e.Slot)
}

func (m *machine) Expire(t *rapid.T) {
	m.now = m.now.Add(time.Duration(rapid.IntRange(0, 3).Draw(t, "seconds")) * time.Second)
	for more := m.db.MayHaveDue(m.now); more; {
		require.NoError(t, m.db.Edit(func(txn *Txn) { more = txn.Expire(m.now, 2000) }))
	}
	maps.DeleteFunc(m.slots, func(_ store.Slot, e *store.Entry) bool { return e.Expired(m.now) })
}

func (m *machine) Settle(t *rapid.T) {
	require.NoError(t, m.db.Settle())
	m.recovery = maps.Clone(m.slots)
}

func (m *machine) CutPower(t *rapid.T) {
	if m.disk == nil {
		return
	}
	m.disk.CutPower(func() bool { return rapid.Bool().Draw(t, "reached") })
	var err error
	m.db, err = Open(m.cfg)
	require.NoError(t, err)
	m.slots = maps.Clone(m.recovery)
}

func (m *machine) Check(t *rapid.T) {
	want := slices.SortedFunc(maps.Values(m.slots), func(a, b *store.Entry) int { return cmp.Compare(a.Slot, b.Slot) })
	require.True(t, slices.EqualFunc(want, entriesOf(m.db, BeforeAll), func(a, b *store.Entry) bool {
		return a.Slot == b.Slot && proto.Equal(a.Record, b.Record)
	}))
	require.Equal(t, len(want), m.db.Len())
	later := m.now.Add(1500 * time.Millisecond)
	require.Equal(t, hashesOf(slices.DeleteFunc(want, func(e *store.Entry) bool { return e.Expired(later) })), hashesOf(entriesOf(m.db, later)))
}

func TestADatabaseIsAMapOfSlots(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{now: BeforeAll, slots: map[store.Slot]*store.Entry{}, recovery: map[store.Slot]*store.Entry{}}
		m.cfg = Config{Memory: DefaultMemory, DiskLimit: DefaultDiskLimit, Rank: byLength}
		if m.db = New(m.cfg); rapid.IntRange(0, 3).Draw(t, "disk") > 0 {
			m.disk = new(lsmtest.Disk)
			m.cfg.Disk, m.cfg.Memory = m.disk, 128<<10
			m.CutPower(t)
		}
		t.Repeat(rapid.StateMachineActions(m))

		m.now = m.now.Add(time.Minute)
		m.Expire(t)
		require.Zero(t, m.db.state.Load().total)
		require.Empty(t, maps.Collect(m.db.Tree.View().Range("", lsm.End)), "no record outlives its last entry")
	})
}

func TestOrderOfArrivalChangesNoFingerprint(t *testing.T) {
	fingerprint := func(t *rapid.T, all []*pb.Record) []byte {
		db := New(Config{Memory: DefaultMemory, Rank: byLength})
		im := db.NewImporter()
		for _, record := range all {
			for i := range record.GetKeys() {
				require.NoError(t, im.Add(store.NewEntry(record, i)))
			}
		}
		require.NoError(t, im.Flush())
		summary := db.View().Summary(store.Range{})
		return summary.Fingerprint()
	}
	rapid.Check(t, func(t *rapid.T) {
		all := rapid.SliceOfN(records, 1, 20).Draw(t, "records")
		// This one says the same in other bytes.
		all = append(all, proto.CloneOf(all[0]))
		all[0].Proximity = []byte("elsewhere")
		require.Equal(t, fingerprint(t, all), fingerprint(t, rapid.Permutation(all).Draw(t, "shuffled")))
	})
}
