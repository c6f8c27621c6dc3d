package internet

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

const (
	trialHosts = 100
	// anchors are the first hosts: public bootstrap peers and relays, to which nothing happens.
	anchors = 6

	meanCalm     = 3 * time.Hour // between one host's mishaps
	meanDowntime = 20 * time.Minute
	meanOutage   = 5 * time.Minute

	lookupInterval = 5 * time.Second
	lookupTimeout  = time.Minute
)

// trialSite gives 15 public hosts, 15 in the cloud, and 50 and 20 behind the two NATs.
func trialSite(host int) wan.Site {
	switch {
	case host < 15:
		return wan.Public
	case host < 30:
		return wan.Cloud
	case host < 80:
		return wan.ConeNAT
	default:
		return wan.SymmetricNAT
	}
}

type action int

const (
	stops action = iota
	crashes
	restarts
	moves
	goesOffline
	comesOnline
	looksUp
)

// An event is something that a host does, so long after the warm-up.
type event struct {
	at     time.Duration
	host   int
	action action
	// provider is whose key a lookup is for.
	provider int
}

// A mishap is a time in which a host is not there. A move is one of no length.
type mishap struct{ from, to time.Duration }

// A schedule is all that happens in a trial, whichever router runs.
type schedule struct {
	events  []event
	mishaps [trialHosts][]mishap
}

func newSchedule(seed uint64, length time.Duration) *schedule {
	s, dice := new(schedule), rand.New(rand.NewPCG(seed, 0))
	about := func(mean time.Duration) time.Duration {
		return time.Minute + time.Duration(dice.ExpFloat64()*float64(mean-time.Minute))
	}
	for host := anchors; host < trialHosts; host++ {
		for at := about(meanCalm); at < length; at += about(meanCalm) {
			from := at
			add := func(a action) { s.events = append(s.events, event{at: at, host: host, action: a}) }
			switch kind := dice.IntN(4); {
			case kind == 0:
				add(goesOffline)
				at += about(meanOutage)
				add(comesOnline)
			case kind == 1 && trialSite(host).MovesLive():
				add(moves)
			default:
				add([]action{stops, crashes}[dice.IntN(2)])
				if at += about(meanDowntime); dice.IntN(2) == 0 {
					add(moves)
				}
				add(restarts)
			}
			s.mishaps[host] = append(s.mishaps[host], mishap{from, at})
		}
	}
	for at := time.Duration(0); at < length; at += lookupInterval {
		seeker := dice.IntN(trialHosts)
		for !s.up(seeker, at) {
			seeker = dice.IntN(trialHosts)
		}
		provider := (seeker + 1 + dice.IntN(trialHosts-1)) % trialHosts
		s.events = append(s.events, event{at, seeker, looksUp, provider})
	}
	s.events = slices.DeleteFunc(s.events, func(e event) bool { return e.at >= length })
	slices.SortStableFunc(s.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return s
}

// up reports whether a host runs, and has a line and one address, for all of a lookup.
func (s *schedule) up(host int, at time.Duration) bool {
	return !s.troubled(host, at, at+lookupTimeout)
}

func (s *schedule) troubled(host int, from, to time.Duration) bool {
	return slices.ContainsFunc(s.mishaps[host], func(m mishap) bool { return m.from <= to && m.to >= from })
}

func TestTheScheduleRepeatsAndAgreesWithItsOwnTruth(t *testing.T) {
	s := newSchedule(1, 6*time.Hour)
	require.Equal(t, s, newSchedule(1, 6*time.Hour))

	away, seen := map[int]bool{}, map[action]bool{}
	for _, e := range s.events {
		switch seen[e.action] = true; e.action {
		case stops, crashes, goesOffline:
			require.False(t, away[e.host])
			away[e.host] = true
		case restarts, comesOnline:
			require.True(t, away[e.host])
			away[e.host] = false
		case moves:
			require.True(t, away[e.host] || trialSite(e.host).MovesLive())
		case looksUp:
			require.NotEqual(t, e.host, e.provider)
			require.False(t, away[e.host])
			require.False(t, away[e.provider] && s.up(e.provider, e.at))
		}
	}
	require.Len(t, seen, int(looksUp)+1)
}
