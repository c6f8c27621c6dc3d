package robustness

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing"
)

func TestSeveralPathsChangeNoAnswer(t *testing.T) {
	simulate(t, func(w *world) {
		w.grow(5)
		asker := w.addClient(routing.WithPaths(4))
		w.useEverything(asker, asker)

		// Together these fill more than a page, which each path brings.
		var names, found []string
		for i := range 80 {
			names = append(names, fmt.Sprintf("page/%02d", i))
			require.NoError(w, w.servers[0].Publish(w.ctx, names[i], make([]byte, protocol.MaxNameValueSize)))
		}
		for entry, err := range asker.Prefix(w.ctx, "page/") {
			require.NoError(w, err)
			found = append(found, entry.Name)
		}
		require.Equal(w, names, found)

		var handled atomic.Int32
		for _, n := range w.servers {
			n.SetMessageHandler(func(context.Context, routing.Message) ([]byte, error) {
				handled.Add(1)
				return nil, nil
			})
		}
		before := asker.Status().Forwarded
		_, err := asker.Send(w.ctx, "key", nil)
		require.NoError(w, err)
		time.Sleep(time.Minute)
		require.GreaterOrEqual(w, asker.Status().Forwarded-before, uint64(4))
		require.EqualValues(w, 1, handled.Load())
	})
}
