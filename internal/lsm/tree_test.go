package lsm_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/lsm"
	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
)

// A grown tree has many pages in several runs, and counts its reads.
type grown struct {
	*lsm.Tree
	cfg   lsm.Config
	disk  *lsmtest.Disk
	want  contents
	reads int
}

func grow(t *testing.T, count, keySize int) *grown {
	g := &grown{want: make(contents)}
	g.disk = &lsmtest.Disk{Before: func(op lsmtest.Op) error {
		if op == lsmtest.Read {
			g.reads++
		}
		return nil
	}}
	g.cfg = lsm.Config{Disk: g.disk, MemtableBytes: 256 << 10, CacheBytes: 1 << 20}
	g.reopen(t)
	for r := rand.New(rand.NewPCG(1, 1)); len(g.want) < count; {
		require.NoError(t, g.Edit(func(txn *lsm.Txn) {
			for range 100 {
				key := fmt.Sprintf("%s%0*x", lsm.Summed, keySize, r.Uint64())
				g.want[key] = fmt.Sprint(r.Uint64(), strings.Repeat("v", 100))
				txn.Set(key, g.want[key])
			}
		}))
		require.NoError(t, g.Settle())
	}
	return g
}

func (g *grown) reopen(t *testing.T) {
	var err error
	g.reads = 0
	g.Tree, err = lsm.Open(g.cfg)
	require.NoError(t, err)
}

func TestALargeTreeAnswersFromFewPages(t *testing.T) {
	g := grow(t, 20_000, 16)
	g.reopen(t)
	require.Less(t, g.reads, 40)
	v, sorted := g.View(), g.want.keys("", lsm.End)
	from, to := sorted[1234], sorted[18_765]

	g.reads = 0
	require.True(t, g.want.summary(from, to) == v.Summary(from, to))
	require.Less(t, g.reads, 30)
	g.reads = 0
	for _, key := range sorted[:1000] {
		require.Empty(t, v.Get(key+"new"))
	}
	require.Less(t, g.reads, 20, "the filters keep new keys from the leaves")

	g.reads = 0
	require.InDelta(t, 18_765, v.Rank(to), 20_000/128)
	nth, _ := slices.BinarySearch(sorted, v.Nth(5000))
	require.InDelta(t, 5000, nth, 20_000/64)
	require.Zero(t, g.reads)

	pivots := v.Pivots(from, to, 16)
	require.Len(t, pivots, 15)
	for _, end := range append(pivots, to) {
		require.InEpsilon(t, (18_765-1234)/16, v.Summary(from, end).Count, 0.2)
		require.Less(t, len(end), 18)
		from = end
	}
}

func TestKeysWithLongCommonStartsMakeADeepRun(t *testing.T) {
	g := grow(t, 3000, 6000)
	g.reopen(t)
	v := g.View()
	require.True(t, maps.Equal(g.want, read(v)))
	for key, value := range g.want {
		require.Equal(t, value, v.Get(key))
	}
}

func TestATreeWithoutADiskShrinksAsItEmpties(t *testing.T) {
	tree, want := new(lsm.Tree), make(contents)
	r := rand.New(rand.NewPCG(1, 1))
	for round := range 200 {
		require.NoError(t, tree.Edit(func(txn *lsm.Txn) {
			for range 200 {
				key := fmt.Sprint(lsm.Summed, r.IntN(3000))
				if want[key] = "value"; round >= 100 {
					delete(want, key)
				}
				txn.Set(key, want[key])
			}
		}))
		if v := tree.View(); round%20 == 19 {
			require.True(t, maps.Equal(want, read(v)))
			require.True(t, want.summary("s1", "s5") == v.Summary("s1", "s5"))
			require.Equal(t, want.keys("", lsm.End)[len(want)/2], v.Nth(len(want)/2))
		}
	}
}

func TestADamagedPageIsAnErrorAndCostsOnlyItsOwnKeys(t *testing.T) {
	whole := grow(t, 2500, 16)
	require.NoError(t, whole.disk.Sync())
	for name, data := range whole.disk.Durable {
		g := &grown{cfg: whole.cfg, disk: &lsmtest.Disk{Durable: maps.Clone(whole.disk.Durable)}}
		g.cfg.Disk, g.disk.Durable[name] = g.disk, data[:len(data)-1]
		g.reopen(t)
		v := g.View()
		found := read(v)
		if !g.Damaged() {
			require.NoError(t, v.Err())
			require.GreaterOrEqual(t, len(found), len(whole.want)-100, "only a manifest or the last log may pass unnoticed: %s", name)
			continue
		}
		require.ErrorIs(t, g.Commit(), lsm.ErrDamaged)
		for chore := g.Chore(); chore != nil; chore = g.Chore() {
			require.NoError(t, chore())
		}
		g.reopen(t)
		require.True(t, g.Damaged(), name)
		clear(found)
		require.NoError(t, g.Salvage(lsm.Summed, lsm.End, func(key, value string) bool {
			found[key] = value
			return whole.want[key] == value
		}))
		require.GreaterOrEqual(t, len(found), len(whole.want)-100, name)
	}
}

func TestOnlyTheLastLogCanBeSpoiltWithoutDamage(t *testing.T) {
	for name, c := range map[string]struct {
		logs    []uint64
		data    []byte
		damaged bool
	}{
		"the last":         {[]uint64{4}, []byte("cut short"), false},
		"the last two":     {[]uint64{3, 4}, []byte("spoilt"), true},
		"three in between": {[]uint64{1, 2, 3}, nil, true},
	} {
		cfg := lsm.Config{Disk: new(lsmtest.Disk), MemtableBytes: 1 << 20}
		tree, err := lsm.Open(cfg)
		require.NoError(t, err)
		for i := range 5 {
			require.NoError(t, tree.Edit(func(txn *lsm.Txn) { txn.Set(fmt.Sprint(i), "value") }))
			require.NoError(t, tree.Commit())
		}
		for _, number := range c.logs {
			require.NoError(t, cfg.Disk.Write([]lsm.Blob{{Name: fmt.Sprintf("log/%012x", number), Data: c.data}}))
		}
		tree, err = lsm.Open(cfg)
		require.NoError(t, err)
		require.Equal(t, c.damaged, tree.Damaged(), name)
	}
}
