package quorum

import (
	"cmp"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/ringtest"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/rpc/rpctest"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A script has each of four other holders answer in its own time, or never.
type script [4]struct {
	after time.Duration
	err   error
}

func TestWhenARoundEnds(t *testing.T) {
	const timeout, never = time.Second, 0
	refused := wire.Unavailable("refused")
	for name, test := range map[string]struct {
		round        round
		script       script
		lastRequired bool
		took         time.Duration
		answers      int
		err          error
	}{
		"at a majority":            {script: script{{after: 1}, {after: 2}, {after: 3}, {after: 4}}, took: 2, answers: 2},
		"or one answer later":      {round: round{needed: 3}, script: script{{after: 1}, {after: 2}, {after: 3}, {after: 4}}, took: 3, answers: 3},
		"and all that it requires": {lastRequired: true, script: script{{after: 1}, {after: 2}, {after: 3}, {after: 4}}, took: 4, answers: 4},
		"whatever a minority says": {script: script{{1, rpc.ErrBusy}, {2, refused}, {after: 3}, {after: 4}}, took: 4, answers: 2},
		"when all have spoken":     {script: script{{1, rpc.ErrBusy}, {2, refused}, {3, refused}, {after: 4}}, took: 4, answers: 1, err: rpc.ErrBusy},
		"without the silent":       {script: script{{after: 1}, {after: time.Hour}}, took: timeout + 2*rpctest.Delay, answers: 1},
		"unless it insists on one": {round: round{insist: true}, script: script{{after: time.Minute}}, took: time.Minute, answers: 1},
	} {
		t.Run(name, func(t *testing.T) {
			c := ringtest.New(t, 5, 5)
			coordinator := c.Peers[0]
			c.Drop = func(_, _ peer.ID, _ *pb.Frame) bool { return true }
			c.Run(time.Second)
			r, began, asked := test.round, c.Now(), 0
			r.voters, r.timeout, r.needed = votersOf(coordinator.Links()), timeout, cmp.Or(r.needed, majorityOf(4))
			r.voters[3].required = test.lastRequired
			r.ask = func(_ *voter, answered func(error)) {
				if line := test.script[asked]; line.after != never {
					c.After(line.after, func() { answered(line.err) })
				}
				asked++
			}
			answers, err := schedtest.Await(t, c.Clock, func(done func(int, error)) {
				r.done = func(t tally) {
					if t.answers >= r.needed || len(t.failures) == 0 {
						done(t.answers, nil)
					} else {
						done(t.answers, t.gravest())
					}
				}
				r.start(c.Clock)
			})
			require.Equal(t, test.answers, answers)
			require.Equal(t, test.err, err)
			require.Equal(t, test.took, c.Now().Sub(began))
		})
	}
}
