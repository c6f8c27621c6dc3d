package lsm_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
)

var errBroken = errors.New("the disk is broken")

type contents map[string]string

func (c contents) keys(from, to string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(c)), func(key string) bool { return key < from || key >= to })
}

func (c contents) summary(from, to string) (s lsm.Summary) {
	for _, key := range c.keys(max(from, lsm.Summed), to) {
		one := lsm.SummaryOf(key, c[key])
		s.Add(&one)
	}
	return s
}

func read(v *lsm.View) contents { return maps.Collect(v.Range("", lsm.End)) }

// Keys repeat, and come in groups. A few values fill a page.
var (
	keys = rapid.Custom(func(t *rapid.T) string {
		table := rapid.SampledFrom([]string{"a", lsm.Summed, lsm.Summed}).Draw(t, "table")
		return fmt.Sprintf("%s%d\x00\x00%d", table, rapid.IntRange(0, 40).Draw(t, "group"), rapid.IntRange(0, 3).Draw(t, "member"))
	})
	values = rapid.Custom(func(t *rapid.T) string {
		return strings.Repeat(rapid.SampledFrom([]string{"x", "y"}).Draw(t, "letter"), rapid.SampledFrom([]int{0, 0, 1, 30, 3000}).Draw(t, "size"))
	})
)

// A machine holds a tree against a map, on a disk that fails and loses power.
type machine struct {
	cfg  lsm.Config
	disk *lsmtest.Disk
	tree *lsm.Tree
	// history has the contents after each edit since the last one that was committed.
	history []contents
	// jobs have been handed out, and not run yet.
	jobs []func() error
	// old is a view that is kept for a while.
	old         *lsm.View
	oldContents contents
	// failIn counts the accesses until the disk breaks, unless it is negative.
	failIn int
}

func (m *machine) now() contents { return m.history[len(m.history)-1] }

func (m *machine) open(t *rapid.T) {
	var err error
	m.failIn, m.jobs, m.old = -1, nil, nil
	m.tree, err = lsm.Open(m.cfg)
	require.NoError(t, err)
}

func (m *machine) allow(t *rapid.T, err error) bool {
	if m.failIn != 0 || !errors.Is(err, errBroken) {
		require.NoError(t, err)
	}
	return err == nil
}

func (m *machine) Edit(t *rapid.T) {
	changes, next := rapid.MapOfN(keys, values, 1, 50).Draw(t, "changes"), maps.Clone(m.now())
	err := m.tree.Edit(func(txn *lsm.Txn) {
		for _, key := range slices.Sorted(maps.Keys(changes)) {
			if txn.Set(key, changes[key]); changes[key] == "" {
				delete(next, key)
			} else {
				next[key] = changes[key]
			}
		}
	})
	if m.allow(t, err) {
		m.history = append(m.history, next)
	}
}

func (m *machine) Commit(t *rapid.T) {
	if m.allow(t, m.tree.Commit()) {
		m.history = []contents{m.now()}
	}
}

func (m *machine) Work(t *rapid.T) {
	for range rapid.IntRange(1, 12).Draw(t, "rounds") {
		for _, job := range []func() error{m.tree.Chore(), m.tree.Merge()} {
			if job != nil {
				m.jobs = append(m.jobs, job)
			}
		}
		if i := rapid.IntRange(0, len(m.jobs)).Draw(t, "job"); i < len(m.jobs) {
			m.allow(t, m.jobs[i]())
			m.jobs = slices.Delete(m.jobs, i, i+1)
		}
	}
}

func (m *machine) EditCommitAndWork(t *rapid.T) {
	m.Edit(t)
	m.Commit(t)
	m.Work(t)
}

func (m *machine) Break(t *rapid.T) { m.failIn = rapid.IntRange(-8, 8).Draw(t, "accesses") }

func (m *machine) Restart(t *rapid.T) {
	if rapid.Bool().Draw(t, "power cut") {
		m.disk.CutPower(func() bool { return rapid.Bool().Draw(t, "reached") })
	}
	m.open(t)
	v := m.tree.View()
	defer v.Release()
	found := read(v)
	i := slices.IndexFunc(m.history, func(c contents) bool { return maps.Equal(c, found) })
	require.GreaterOrEqual(t, i, 0, "it has lost a commit, or has half an edit")
	// What a killed process had written may still be lost to a power cut.
	m.history = append(m.history[:len(m.history):len(m.history)], found)
}

func (m *machine) KeepView(*rapid.T) {
	if m.old != nil {
		m.old.Release()
	}
	m.old, m.oldContents = m.tree.View(), m.now()
}

func (m *machine) Check(t *rapid.T) {
	failIn := m.failIn
	m.failIn = -1
	v, want, from, to := m.tree.View(), m.now(), keys.Draw(t, "from"), keys.Draw(t, "to")
	if from > to {
		from, to = to, from
	}
	require.True(t, maps.Equal(want, read(v)))
	require.Equal(t, want[from], v.Get(from))
	group := from[:len(from)-1]
	for _, r := range [][2]string{{from, to}, {group, group + "9"}} {
		require.True(t, slices.Equal(want.keys(r[0], r[1]), contents(maps.Collect(v.Range(r[0], r[1]))).keys("", lsm.End)))
		require.True(t, want.summary(r[0], r[1]) == v.Summary(r[0], r[1]))
	}
	// Runs as small as these have all their keys in their samples.
	require.Equal(t, want.summary("", to).Count, v.Rank(to))
	require.NoError(t, v.Err())
	if v.Release(); m.old != nil {
		require.True(t, maps.Equal(m.oldContents, read(m.old)))
	}
	require.False(t, m.tree.Damaged())
	m.failIn = failIn
}

func TestATreeIsAMapThatKeepsItsCommitsThroughPowerCuts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{history: []contents{{}}}
		m.disk = &lsmtest.Disk{Before: func(lsmtest.Op) error {
			if m.failIn == 0 {
				return errBroken
			}
			m.failIn--
			return nil
		}}
		m.cfg = lsm.Config{Disk: m.disk, MemtableBytes: rapid.SampledFrom([]int{1, 20 << 10, 1 << 20}).Draw(t, "memtable"), CacheBytes: 32 << 10}
		m.open(t)
		t.Repeat(rapid.StateMachineActions(m))

		// Whatever has gone before, nothing is left behind.
		m.cfg.MemtableBytes = 1
		m.open(t)
		require.NoError(t, m.tree.Edit(func(txn *lsm.Txn) {
			for key := range read(txn.View) {
				txn.Set(key, "")
			}
			txn.Set("a", "last")
		}))
		require.NoError(t, m.tree.Settle())
		require.NoError(t, m.disk.Sync())
		require.Len(t, m.disk.Durable, 5, "the manifest twice, and one leaf with its branch and its sample: %v", slices.Collect(maps.Keys(m.disk.Durable)))
	})
}
