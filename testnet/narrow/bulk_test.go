package narrow

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/oscar"
	"github.com/ringway-p2p/ringway/testnet"
)

const (
	largeValue = 200_000
	// A key of ProvideMany takes so many bytes on the wire, with its share of a signature.
	bytesPerKey = 45
)

func TestLargePuts(t *testing.T) {
	for _, c := range []struct{ puts, uplink int }{{sized(20, 8), 2 * mbit}, {sized(20, 8), 10 * mbit}, {1, mbit / 2}} {
		t.Run(fmt.Sprintf("%d at %v Mbit", c.puts, float64(c.uplink)/mbit), func(t *testing.T) {
			run(t, sized(30, 12), func(s *stage) {
				s.narrow(c.uplink)
				o := s.measure(c.puts*copies*largeValue, func() {
					s.all(c.puts, func(i int) error { return s.put(s.Context(), i, fmt.Sprint(i), largeValue) })
				})
				assert.Less(s, o.took, 30*time.Second)
				assert.Less(s, o.overhead, 2.0)
			})
		})
	}
}

func TestLargeGets(t *testing.T) {
	const values, gets = 4, 20
	run(t, sized(100, 24), func(s *stage) {
		s.all(values, func(i int) error { return s.put(s.Context(), i, fmt.Sprint(i), largeValue) })
		s.narrow(2 * mbit)
		keyOf, needed := func(i int) string { return fmt.Sprint("/v/", i%values) }, 0
		for i := range gets {
			if !s.holds(values+i, keyOf(i)) {
				needed += largeValue
			}
		}
		o := s.measure(needed, func() {
			s.all(gets, func(i int) error {
				value, err := s.node(values+i).GetValue(s.Context(), keyOf(i))
				assert.Len(s, value, largeValue)
				return err
			})
		})
		assert.Less(s, o.overhead, 2.0)
	}, routing.WithHolders(sized(copies, 3)))
}

func TestProvideMany(t *testing.T) {
	keys := hashes(sized(20_000, 4_000))
	run(t, sized(30, 12), func(s *stage) {
		s.narrow(2 * mbit)
		o := s.measure(len(keys)*copies*bytesPerKey, func() { require.NoError(s, s.node(0).ProvideMany(s.Context(), keys)) })
		assert.Less(s, o.took, 30*time.Second)
		assert.Less(s, o.overhead, 2.0)
	})
}

// join adds a server, and returns when it has made a lookup and a provide, and when it is ready.
func (s *stage) join(options ...routing.Option) (working, ready time.Duration) {
	began := time.Now()
	node, err := s.AddWith(testnet.Setup{Line: homeLine(2 * mbit), RouterOptions: options})
	require.NoError(s, err)
	assert.NotEmpty(s, (<-node.Router.FindProvidersAsync(s.Context(), fixture.CID(probeKey(0)), 1)).ID)
	require.NoError(s, node.Router.Provide(s.Context(), fixture.CID("new"), true))
	working = time.Since(began)
	require.NoError(s, node.Router.WaitReady(s.Context()))
	s.Logf("a lookup and a provide end after %v", working.Round(time.Millisecond))
	return working, time.Since(began)
}

func TestAServerWorksWhileItFetchesItsRecords(t *testing.T) {
	keys := hashes(30_000)
	run(t, 12, func(s *stage) {
		require.NoError(s, s.node(0).ProvideMany(s.Context(), keys))
		s.narrow(2 * mbit)
		p95 := s.lookUpDuring(func() {
			working, _ := s.join()
			assert.Less(s, working, 2*time.Second)
		})
		s.checkLookups(p95)

		// The lookups' own bytes vary by more than a join needs, so another goes without them.
		before := s.BytesSent()
		_, ready := s.join()
		time.Sleep(10 * time.Second)
		sent, needed := s.BytesSent()-before, int64(s.Nodes()[13].Router.Status().Records*bytesPerKey)
		s.Logf("ready after %v, %d KB for %d KB", ready.Round(time.Second), sent/1000, needed/1000)
		assert.Less(s, sent, 2*needed)
	})
}

func TestRepairKeepsToItsCap(t *testing.T) {
	const rate, values, size = 20_000, 20, 20_000
	capped := routing.WithRepairBandwidth(rate)
	for name, c := range map[string]struct{ source, newcomer []routing.Option }{
		"of the source": {source: []routing.Option{capped}}, "of the newcomer": {newcomer: []routing.Option{capped}},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, 1, func(s *stage) {
				s.all(values, func(i int) error { return s.put(s.Context(), i, fmt.Sprint(i), size) })
				_, ready := s.join(c.newcomer...)
				assert.Greater(s, ready.Seconds(), 0.9*values*size/rate)
				assert.Less(s, ready.Seconds(), 2.0*values*size/rate)
			}, c.source...)
		})
	}
}

func TestOscarBalancesSkewedNames(t *testing.T) {
	const size, writers = 1000, 32
	names := sized(4_500, 600)
	run(t, sized(30, 14), func(s *stage) {
		s.narrow(2 * mbit)
		// A name's record has its author, its date and a signature too.
		before, began, needed := s.BytesSent(), time.Now(), names*copies*(size+140)
		p95 := s.lookUpDuring(func() {
			s.all(writers, func(w int) (err error) {
				for i := w; i < names && err == nil; i += writers {
					err = s.node(i).Publish(s.Context(), fmt.Sprintf("books/%05d", i*7919%names), make([]byte, size))
				}
				return err
			})
			time.Sleep(time.Duration(sized(15, 3)) * time.Minute)
		})
		sent := float64(s.BytesSent()-before) - s.quietRate*time.Since(began).Seconds()
		fullest := 0
		for _, node := range s.nodes {
			fullest = max(fullest, node.Router.Status().Records)
		}
		s.Logf("%.0f MB for %.0f MB (%.2f times); the fullest host has %d records, the mean is %d",
			sent/1e6, float64(needed)/1e6, sent/float64(needed), fullest, names*copies/len(s.nodes))
		assert.Less(s, sent, 5*float64(needed))
		s.checkLookups(p95)
		listed := 0
		for _, err := range s.node(0).Prefix(s.Context(), "books/") {
			require.NoError(s, err)
			listed++
		}
		assert.Equal(s, names, listed)
	}, routing.WithOverlay(oscar.New()))
}

func TestMessagesListingsAndDrainsOutlastTheirTimeOuts(t *testing.T) {
	const names, size = 100, 4000
	run(t, 6, func(s *stage) {
		s.all(names, func(i int) error { return s.node(i).Publish(s.Context(), fmt.Sprint("big/", i), make([]byte, size)) })
		for _, node := range s.nodes {
			node.Router.SetMessageHandler(func(_ context.Context, m routing.Message) ([]byte, error) { return m.Payload, nil })
		}
		// A large value takes ten seconds on each line, and the owner has five to send back.
		s.narrow(8 * largeValue / 10)
		s.all(len(s.nodes), func(i int) error {
			reply, err := s.node(i).Send(s.Context(), "key", make([]byte, largeValue))
			assert.Len(s, reply, largeValue)
			return err
		})
		for i := range 3 {
			require.NoError(s, s.node(i).Drain(s.Context()))
			listed := 0
			for _, err := range s.node(i).Prefix(s.Context(), "big/") {
				require.NoError(s, err)
				listed++
			}
			require.Equal(s, names, listed)
		}
	}, routing.WithHolders(3))
}
