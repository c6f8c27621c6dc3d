package sim

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var (
	searchSeeds = flag.Uint64("seeds", 14, "runs of the fault search")
	firstSeed   = flag.Uint64("first-seed", 0, "seed of the first of them")
)

const (
	faultSteps = 60
	// Every peer joins through the first few, which may restart but never stay down.
	bootstrapPeers = 2
	recoveryLimit  = 15 * time.Minute
)

// TestFaultSearch gives each seed an overlay, a size and a series of faults. Once
// they stop, the ring must be the sorted one, and every acknowledged write must be there.
func TestFaultSearch(t *testing.T) {
	all := catalogue.All()
	for seed := *firstSeed; seed < *firstSeed+*searchSeeds; seed++ {
		o := all[seed%uint64(len(all))]
		t.Run(fmt.Sprint(seed, " ", o.Name()), func(t *testing.T) {
			t.Parallel()
			s := newSearch(o, seed)
			defer s.Close()
			s.injectFaults(t)
			require.NoError(t, s.recover(), "after %v", s.story)
		})
	}
}

func TestFaultSearchNoticesALostWrite(t *testing.T) {
	s := newSearch(overlays[0], 1)
	defer s.Close()
	require.NoError(t, s.Grow(3))
	s.acknowledged["never written"] = "x"
	require.ErrorContains(t, s.recover(), "never written")
}

type search struct {
	*Network
	rand *rand.Rand
	// acknowledged has the best value that was acknowledged for each key.
	acknowledged map[string]string
	story        []string
}

func newSearch(o overlay.Overlay, seed uint64) *search {
	r := rand.New(rand.NewPCG(seed, 1))
	config := Config{Overlay: o, Seed: seed, Durable: true, Holders: []int{2, 3, 9, 9}[r.IntN(4)]}
	return &search{Network: New(config), rand: r, acknowledged: make(map[string]string), story: []string{fmt.Sprint(config.Holders, " holders")}}
}

func (s *search) injectFaults(t *testing.T) {
	join := func(count int) {
		for range count {
			_, err := s.Join(0, 1)
			require.NoError(t, err)
		}
	}
	join(3 + s.rand.IntN(30))
	s.Run(10 * time.Second)
	actions := []struct {
		name string
		run  func()
	}{
		{"join", func() { join(1 + s.rand.IntN(3)) }},
		{"crash", func() { s.remove(s.Crash, 1+s.rand.IntN(3)) }},
		{"leave", func() { s.remove(s.Leave, 1) }},
		{"restart", func() { require.NoError(t, s.Restart(anyLive(s.Network, s.rand))) }},
		{"partition", func() { s.Partition(someLive(s.Network, s.rand, 1+s.rand.IntN(len(s.Live())/2))...) }},
		{"heal", s.Heal},
		{"degrade", func() {
			s.SetFaults(Faults{Loss: 0.2 * s.rand.Float64(), Delay: time.Duration(s.rand.IntN(2000)) * time.Millisecond})
		}},
		{"block", func() { s.SetFaults(Faults{Blocked: 0.2 * s.rand.Float64()}) }},
		{"mend", func() { s.SetFaults(Faults{}) }},
	}
	for step := range faultSteps {
		action := actions[s.rand.IntN(len(actions))]
		s.story = append(s.story, action.name)
		action.run()
		s.write(step)
		s.Run(time.Duration(s.rand.ExpFloat64() * float64(5*time.Second)))
	}
}

func (s *search) write(step int) {
	for range 4 {
		key, value := fmt.Sprint("key ", s.rand.IntN(150)), fmt.Sprintf("%03d", step)
		if from := anyLive(s.Network, s.rand); s.Self(from).Owns != (overlay.Arc{}) {
			startWrite(s.Network, from, key, value, func() { s.acknowledged[key] = max(s.acknowledged[key], value) })
		}
	}
}

// remove spares a peer with the last copy of a write, which no protocol could save
// from a crash, or from a leave that nobody hears. A copy outside the holders does
// not count: they may have told its keeper to drop it a moment ago.
func (s *search) remove(how func(int), count int) {
	for range count {
		victim := anyLive(s.Network, s.rand)
		others := slices.DeleteFunc(s.Live(), func(i int) bool { return i == victim })
		expendable := victim >= bootstrapPeers
		for key := range 150 {
			key := fmt.Sprint("key ", key)
			if own := s.hosts[victim].valueOf(key); own != nil && expendable {
				expendable = slices.ContainsFunc(others, func(i int) bool {
					theirs := s.hosts[i].valueOf(key)
					return theirs != nil && s.Self(i).Holds.Contains(theirs.Position) &&
						string(theirs.Record.GetValue()) >= string(own.Record.GetValue())
				})
			}
		}
		if expendable {
			how(victim)
		}
	}
}

func (s *search) recover() (err error) {
	s.Heal()
	s.SetFaults(Faults{})
	for began := s.now; s.now-began < recoveryLimit; {
		s.Run(20 * time.Second)
		keys := slices.Sorted(maps.Keys(s.acknowledged))
		if err = errors.Join(s.CheckRing(), checkPlacement(s.Network, keys)); err == nil {
			if err = s.checkReads(keys); err == nil {
				break
			}
		}
	}
	return err
}

func (s *search) checkReads(keys []string) error {
	for _, key := range keys {
		if value, _, err := s.GetValue(anyLive(s.Network, s.rand), key); string(value) < s.acknowledged[key] {
			return errors.Join(fmt.Errorf("%s is %q, though %q was acknowledged", key, value, s.acknowledged[key]), err)
		}
	}
	return nil
}
