package antientropy

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func TestANewcomerCountsInNoReadUntilItHasPulledFromItsNeighbours(t *testing.T) {
	w := newWorld(t, 4)
	newcomer, reader := w.nodes[0], w.nodes[1]
	fetch := func() (theirs overlay.Arc) {
		require.NoError(t, w.Do(t, reader.Sched, func(task *sched.Task) (err error) {
			theirs, err = reader.Fetch(task, newcomer.Contact(), store.Range{}, false)
			return err
		}))
		return theirs
	}
	held := newcomer.Self().Holds
	newcomer.ResetSynced()
	newcomer.ExtendSynced(held, held)
	newcomer.RepairFromAll()
	require.Zero(t, newcomer.Synced())
	require.Zero(t, fetch())

	w.Run(time.Second)
	newcomer.RepairFromAll()
	require.Equal(t, held, newcomer.Synced(), "later changes do not make it new again")
	require.Equal(t, held, fetch())
}
