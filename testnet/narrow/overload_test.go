package narrow

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// offer starts operations at random hosts and times, at a multiple of what the lines can carry,
// and returns the share of that capacity which ended in time. cost is what one has the lines carry.
func (s *stage) offer(load float64, uplink, cost int, do func(ctx context.Context, host, i int) error) (goodput float64) {
	const warmUp, span, deadline = 30 * time.Second, 60 * time.Second, 30 * time.Second
	var (
		capacity = float64(len(s.nodes)*uplink) / 8 / float64(cost)
		random   = rand.New(rand.NewPCG(*seed, 2))
		began    = time.Now()
		done     atomic.Int64
		wg       sync.WaitGroup
	)
	p95 := s.lookUpDuring(func() {
		for i := 0; time.Since(began) < warmUp+span; i++ {
			host := random.IntN(len(s.nodes))
			wg.Go(func() {
				ctx, cancel := context.WithTimeout(s.Context(), deadline)
				defer cancel()
				if err := do(ctx, host, i); !errors.Is(err, context.DeadlineExceeded) && assert.NoError(s, err) {
					if at := time.Since(began); at > warmUp && at < warmUp+span {
						done.Add(1)
					}
				}
			})
			time.Sleep(time.Duration(random.ExpFloat64() / (load * capacity) * float64(time.Second)))
		}
	})
	wg.Wait()
	goodput = float64(done.Load()) / span.Seconds() / capacity
	s.Logf("at load %v: goodput %.2f", load, goodput)
	s.checkLookups(p95)
	assert.NoError(s, s.CheckRing())
	return goodput
}

// A workload is puts or gets of one size, on lines of one speed.
type workload struct {
	kind         string
	size, uplink int
	long         bool
}

func (w workload) goodputAt(t *testing.T, load float64) (goodput float64) {
	const stock = 60
	run(t, sized(30, 10), func(s *stage) {
		cost, do := copies*w.size, func(ctx context.Context, host, i int) error { return s.put(ctx, host, fmt.Sprint(i), w.size) }
		if w.kind == "get" {
			s.all(stock, func(i int) error { return do(s.Context(), i, i) })
			cost, do = w.size, func(ctx context.Context, host, i int) error {
				// A host that holds the value would not use a line for it.
				for key := i; ; key++ {
					if name := fmt.Sprint("/v/", key%stock); !s.holds(host, name) {
						_, err := s.node(host).GetValue(ctx, name)
						return err
					}
				}
			}
		}
		s.narrow(w.uplink)
		goodput = s.offer(load, w.uplink, cost, do)
	})
	return goodput
}

func TestGoodputHoldsUnderOverload(t *testing.T) {
	for _, c := range []workload{{"put", 50_000, mbit / 2, false}, {"put", 200_000, 2 * mbit, true}, {"put", 4_000, mbit / 2, true}, {"get", 100_000, mbit / 2, true}} {
		t.Run(fmt.Sprintf("%s %d KB", c.kind, c.size/1000), func(t *testing.T) {
			if c.long && !*long {
				t.Skip("needs -long")
			}
			goodput := make(map[float64]float64)
			for _, load := range []float64{1, 10} {
				t.Run(fmt.Sprint("load ", load), func(t *testing.T) { goodput[load] = c.goodputAt(t, load) })
			}
			if t.Failed() {
				// A run that fails returns no goodput.
				return
			}
			assert.Greater(t, goodput[10], 0.8*goodput[1])
			assert.Greater(t, goodput[10], 0.3)
		})
	}
}
