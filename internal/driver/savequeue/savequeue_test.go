package savequeue

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/driver/eventloop"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A disk ends each commit with the outcome that the test sends it.
type disk struct {
	calls    []string
	outcomes chan error
}

func (d *disk) Stage(added, _ []*store.Entry) {
	for _, e := range added {
		d.calls = append(d.calls, string(e.Slot))
	}
}

func (d *disk) StagePeerCache(*pb.Whereabouts) { d.calls = append(d.calls, "peer cache") }

func (d *disk) Commit(context.Context) error {
	d.calls = append(d.calls, "commit")
	return <-d.outcomes
}

func TestSavesDuringACommitShareTheNextAndItsOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		loop, d := eventloop.New(), &disk{outcomes: make(chan error)}
		loop.Start(func() {})
		defer loop.Close()
		q, outcomes := New(loop, d), make(map[store.Slot]error)
		save := func(slot store.Slot) {
			q.Save([]*store.Entry{{Slot: slot}}, nil, func(err error) { outcomes[slot] = err })
		}
		loop.Post(func() {
			save("a")
			save("b")
			q.SavePeerCache(new(pb.Whereabouts))
			save("c")
		})
		synctest.Wait()
		require.Empty(t, outcomes, "nothing is durable yet")

		d.outcomes <- nil
		synctest.Wait()
		require.Equal(t, map[store.Slot]error{"a": nil}, outcomes)

		full := errors.New("disk full")
		d.outcomes <- full
		synctest.Wait()
		require.Equal(t, map[store.Slot]error{"a": nil, "b": full, "c": full}, outcomes)
		require.Equal(t, []string{"a", "commit", "b", "peer cache", "c", "commit"}, d.calls)
	})
}
