package antientropy

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// rounds runs upkeep, and returns how many records crossed the network.
func (w *world) rounds(count int) int {
	before := w.pulled
	for round := range count {
		for _, n := range w.live() {
			n.RepairInTurn(round)
		}
		w.Run(30 * time.Second)
	}
	return w.pulled - before
}

func TestARecordThatAHolderWillNotTakeIsNotPulledAgainAndAgain(t *testing.T) {
	for i, others := range []int{0, 2 * fewEntries, 2 * fewEntries} {
		t.Run(fmt.Sprint(others, " others"), func(t *testing.T) {
			w := newWorld(t, 2)
			if i == 2 {
				w.nodes[0].release()
			}
			w.fill(others)
			lapsed := w.value("lapsed")
			lapsed.Signature = storagetest.Forged
			w.nodes[0].disk.Put(lapsed)
			require.Positive(t, w.rounds(3))

			// Writes that both take leave the gap as it is.
			both := w.value("both")
			w.nodes[0].disk.Put(both)
			w.nodes[1].disk.Put(both)
			require.Zero(t, w.rounds(20))

			missed := w.value("missed")
			w.nodes[0].disk.Put(missed)
			w.rounds(1)
			require.Equal(t, others+2, w.nodes[1].disk.Len())

			w.rounds(2)
			require.Equal(t, 1, w.rounds(int(passedMemory/(30*time.Second))), "the verdict may have changed")
		})
	}
}

func TestAFullHolderIsOfferedRecordsLessAndLessOften(t *testing.T) {
	w := newWorld(t, 10)
	w.nodes[3].disk.Restart(0)
	stray := w.value(ringtest.KeyOwnedBy(w.Peers[5], 0))
	w.nodes[0].disk.Put(stray)
	w.rounds(20)
	const hour = 120
	// One try is a pull from a neighbour, and another follows the stray's offer.
	require.LessOrEqual(t, w.rounds(hour), 2*int(time.Hour/lastRefusedRetry))

	w.nodes[3].disk.Restart(recorddb.DefaultMemory)
	w.rounds(int(lastRefusedRetry/(30*time.Second)) + 1)
	w.requirePlacement([]*pb.Record{stray})
}
