package sim

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim/internal/history"
)

var (
	searchSeeds = flag.Uint64("seeds", 14, "runs of the fault search")
	firstSeed   = flag.Uint64("first-seed", 0, "seed of the first of them")
)

const (
	faultSteps = 40
	// recoveryLimit counts from the last move, since a trade of places leaves records behind a pointer. The moves have movingLimit.
	recoveryLimit, movingLimit = 15 * time.Minute, time.Hour
)

// TestFaultSearch gives each seed an overlay, a size and a series of faults, and holds
// every answer against the guarantees. Once the faults stop, the ring must be the sorted
// one, and every record on its holders.
func TestFaultSearch(t *testing.T) {
	var (
		all      = catalogue.All()
		mu       sync.Mutex
		runs     int
		coverage history.Coverage
	)
	t.Cleanup(func() {
		t.Logf("checked: %v", coverage)
		if runs < len(all) {
			return // One seed may be all chaos.
		}
		const tooWide = "the excuses swallow too much"
		require.Greater(t, coverage.A.Fraction(), 0.75, tooWide)
		require.Greater(t, coverage.B.Fraction(), 0.95, tooWide)
		require.Greater(t, coverage.C.Fraction(), 0.55, tooWide)
		require.Greater(t, coverage.D.Fraction(), 0.15, "the ring is too seldom settled")
	})
	for seed := *firstSeed; seed < *firstSeed+*searchSeeds; seed++ {
		o := all[seed%uint64(len(all))]
		t.Run(fmt.Sprint(seed, " ", o.Name()), func(t *testing.T) {
			t.Parallel()
			s := newSearch(t, o, seed)
			s.injectFaults()
			checked, err := s.verdict()
			if err != nil {
				t.Errorf("%v\n\n%s\n\nreplay: go test ./testnet/sim -run 'FaultSearch$' -first-seed %d -seeds 1", err, strings.Join(s.story, "\n"), seed)
			}
			mu.Lock()
			defer mu.Unlock()
			runs++
			coverage.Add(checked)
		})
	}
}

func TestFaultSearchNoticesALostWrite(t *testing.T) {
	s := newSearch(t, overlays[0], 1)
	s.write(s.hosts[0], history.Slot{Kind: pb.Record_VALUE, Key: "doomed", Author: history.Anyone}, false)
	s.pass(time.Minute)
	for _, h := range s.hosts {
		s.Crash(h.index)
		h.disk = disk{}
		require.NoError(t, s.Restart(h.index))
	}
	s.unsettle()
	_, err := s.verdict()
	require.ErrorContains(t, err, `VALUE "doomed"`)
	require.ErrorContains(t, err, "is lost")
}

func TestFaultSearchKnowsThatHealedSidesHaveYetToMeet(t *testing.T) {
	s := newSearch(t, overlays[0], 1)
	s.rest()
	s.Partition(0)
	s.unsettle()
	require.False(t, s.ringsApart(0, []int{1}), "those who lost the holders are still there")
	s.join(Setup{})
	require.Contains(t, s.strangersTo(s.hosts[1]), len(s.hosts)-1, "it has no links yet")
	require.NotContains(t, s.strangersTo(s.hosts[1]), 2)
	s.Heal()
	s.unsettle()
	require.Empty(t, s.strangersTo(s.hosts[1]))
	require.True(t, s.ringsApart(0, []int{1}))
	require.False(t, s.ringsApart(2, []int{1}))
	s.pass(5 * time.Minute)
	require.False(t, s.ringsApart(0, []int{1}))
}

func TestFaultSearchReplaysFromItsSeed(t *testing.T) {
	run := func() ([]string, history.History) {
		s := newSearch(t, overlays[0], 2)
		s.injectFaults()
		return s.story, s.history
	}
	story, first := run()
	sameStory, second := run()
	require.Equal(t, story, sameStory)
	require.Equal(t, first, second)
}

// A search is one run. Its faults, its workload and its observer each have a file.
type search struct {
	*Network
	t       *testing.T
	rand    *rand.Rand
	history history.History
	story   []string
	weather
	workload
	observer
}

func newSearch(t *testing.T, o overlay.Overlay, seed uint64) *search {
	r := rand.New(rand.NewPCG(seed, 1))
	config := Config{Overlay: o, Seed: seed, Durable: true, Holders: pick(r, 2, 3, 3, 9, 9)}
	s := &search{Network: New(config), t: t, rand: r, history: history.History{Holders: config.Holders}}
	t.Cleanup(func() {
		s.Close()
		// Package testing keeps this function until the last seed has run.
		s = nil
	})
	// Callbacks look at other hosts, which only one shard keeps at the same instant.
	s.shards, s.tap = s.shards[:1], s.noteRefusals
	// On most disks a few commits make a run, and on some each access takes time.
	s.diskCache = []int64{0, 256 << 10, 1 << 20}[seed%3]
	if seed%2 == 0 {
		s.diskLatency = time.Millisecond
	}
	s.begin()
	return s
}

func pick[T any](r *rand.Rand, among ...T) T { return among[r.IntN(len(among))] }

// instant is the time, even inside an event.
func (s *search) instant() time.Duration { return s.shards[0].now }

func (s *search) tell(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf("%10v  ", s.now.Round(time.Millisecond))+fmt.Sprintf(format, args...))
}

func (s *search) injectFaults() {
	for range faultSteps {
		s.nextFault()
		pause := time.Duration(s.rand.ExpFloat64() * float64(5*time.Second))
		s.startOperations(pause)
		s.pass(pause)
	}
}

// verdict ends the faults, waits for the network to recover, and reads everything back.
func (s *search) verdict() (history.Coverage, error) {
	s.mendAll()
	var unrecovered error
	for began, moved := s.now, s.now; s.now-moved < recoveryLimit; {
		before := s.positions()
		if s.pass(10 * time.Second); !slices.Equal(before, s.positions()) && s.now-began < movingLimit {
			moved = s.now
		}
		if unrecovered = errors.Join(s.checkSettled(), s.checkPlacement()); unrecovered == nil {
			break
		}
	}
	s.readEverything()
	unended := s.awaitOperations()
	s.noteLosses()
	coverage, err := s.history.Check()
	return coverage, errors.Join(err, unrecovered, unended)
}
