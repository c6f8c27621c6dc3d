package supervised

import (
	"bytes"
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/routing/debruijn"
	"github.com/ringway-p2p/ringway/routing/internal/simtest"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

func TestLabelsAreThePapers(t *testing.T) {
	for x, sixteenths := range []uint64{0, 8, 4, 12, 2, 6, 10, 14, 1, 3} {
		require.Equal(t, sixteenths<<60, label(x).fraction())
	}
	rapid.Check(t, func(t *rapid.T) {
		x := label(rapid.Uint32Max(maxLabel).Draw(t, "label"))
		require.Equal(t, x, labelAt(x.fraction()))
	})
}

func identity(t *testing.T, seed byte) (peer.ID, crypto.PrivKey) {
	key, _, err := crypto.GenerateEd25519Key(bytes.NewReader(bytes.Repeat([]byte{seed}, 32)))
	require.NoError(t, err)
	id, err := peer.IDFromPrivateKey(key)
	require.NoError(t, err)
	return id, key
}

// A roster gives the first peer one overlay, and the later ones another.
type roster struct {
	overlay.Overlay
	later   overlay.Overlay
	founder peer.ID
}

func (r *roster) NewTable(node overlay.Node) (overlay.Table, error) {
	if r.founder = cmp.Or(r.founder, node.Self().ID); r.founder == node.Self().ID {
		return r.Overlay.NewTable(node)
	}
	return r.later.NewTable(node)
}

func supervisedNetwork(t *testing.T, members int) (*sim.Network, *roster) {
	id, key := identity(t, 1)
	r := &roster{Overlay: DeBruijn(id, WithKey(key)), later: DeBruijn(id)}
	return simtest.Settled(t, sim.New(sim.Config{Overlay: r, Holders: 3, Durable: true, Latency: latency.Uniform(10 * time.Millisecond)}), members+1), r
}

func requireFirstLabels(t *testing.T, net *sim.Network) {
	t.Helper()
	require.NoError(t, net.Settle(7*time.Minute, 2*time.Hour))
	var got, want []label
	for x, i := range net.Live()[1:] {
		got, want = append(got, labelAt(net.Self(i).Position.Fraction())), append(want, label(x))
	}
	require.Equal(t, want, slices.Sorted(slices.Values(got)))
}

func TestTheLabelsStayTheFirstN(t *testing.T) {
	net, _ := supervisedNetwork(t, 50)
	requireFirstLabels(t, net)
	for i := 1; i <= 5; i++ {
		net.Leave(i)
		net.Crash(10 + i)
		net.Crash(51 - i)
	}
	requireFirstLabels(t, net)

	// This one gets its label, and never comes.
	stillborn, err := net.Join(0)
	require.NoError(t, err)
	for !isMember(net.Self(stillborn).Position) {
		net.Run(time.Millisecond)
	}
	net.Crash(stillborn)
	_, err = net.Join(0)
	require.NoError(t, err)
	requireFirstLabels(t, net)

	net.Partition(net.Live()[10:25]...)
	net.Run(10 * time.Minute)
	net.Heal()
	requireFirstLabels(t, net)
}

func TestLookupsGoOnWithoutTheSupervisor(t *testing.T) {
	net, _ := supervisedNetwork(t, 30)
	_, err := net.PutValue(1, "key", []byte("kept"))
	require.NoError(t, err)
	net.Crash(0)
	net.Crash(3)
	waiting, err := net.Join(1)
	require.NoError(t, err)
	net.Run(5 * time.Minute)
	require.Zero(t, net.Self(waiting).Owns)
	for _, i := range net.Live()[:20] {
		value, _, err := net.GetValue(i, "key")
		require.NoError(t, err)
		require.Equal(t, "kept", string(value))
	}
	require.NoError(t, net.Restart(0))
	requireFirstLabels(t, net)
}

// A forger takes a label under a key of its own.
type forger struct {
	overlay.Overlay
	key crypto.PrivKey
}

type forgersTable struct {
	overlay.Table
	place []byte
}

func (f forger) NewTable(node overlay.Node) (overlay.Table, error) {
	place, err := settings{key: f.key}.sign(7, memberRole, string(node.Self().ID))
	table, _ := debruijn.New().NewTable(node)
	return forgersTable{table, place}, err
}

func (f forgersTable) Place(overlay.Task, overlay.Peer) (overlay.Position, error) {
	return overlay.Position(f.place), nil
}

func TestOnlyTheSupervisorsSignatureCounts(t *testing.T) {
	for seed, admitted := range map[byte]bool{1: true, 2: false} {
		net, r := supervisedNetwork(t, 7)
		_, key := identity(t, seed)
		r.later = forger{r.later, key}
		newcomer, err := net.Join(1)
		require.NoError(t, err)
		net.Run(time.Minute)
		require.Equal(t, admitted, simtest.Count(net, func(l overlay.Link) bool { return net.Number(l.ID) == newcomer }) > 0)
	}
}

func TestBadSettingsNameTheFix(t *testing.T) {
	id, _ := identity(t, 1)
	_, other := identity(t, 2)
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: Hypercube("")})), "no Ed25519 peer ID")
	require.ErrorContains(t, simtest.Refusal(sim.New(sim.Config{Overlay: Hypercube(id, WithKey(other))})), "give WithKey")
}

func TestOfTwoSupervisorsAloneOnARingOneStays(t *testing.T) {
	// The key decides which of them comes last.
	for seed := range byte(4) {
		id, key := identity(t, seed)
		net := sim.New(sim.Config{Overlay: DeBruijn(id, WithKey(key)), Holders: 3, Durable: true, Latency: latency.Uniform(10 * time.Millisecond)})
		t.Cleanup(net.Close)
		join := func(through ...int) int {
			i, err := net.Join(through...)
			require.NoError(t, err)
			return i
		}
		first := join()
		net.Partition(first)
		second := join(first)
		// A peer that waits on it has it found a ring of its own.
		passing := join(second)
		net.Run(time.Minute)
		net.Leave(passing)
		require.True(t, isSupervisor(net.Self(first).Position) && isSupervisor(net.Self(second).Position))

		net.Heal()
		require.NoError(t, net.Restart(second))
		net.Run(10 * time.Minute)
		newcomer := join(first)
		net.Run(time.Minute)
		require.NotZero(t, net.Self(newcomer).Owns, seed)
	}
}
