package history

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Peers 1 to 3 hold the slot.
var slot = Slot{pb.Record_NAME, "d", 0}

// A sample is a sound history: on a settled ring of five, peer 0 writes from time 10
// to 11, and peer 4 reads that from 30 to 31.
type sample struct {
	History
	write *Write
	read  *Read
}

func newSample() *sample {
	s := &sample{
		write: &Write{Op: Op{Start: 10, End: 11, Ended: true}, Slot: slot, Version: 2, Stored: []int{1, 2}},
		read:  &Read{Op: Op{Origin: 4, Start: 30, End: 31, Ended: true}, Kind: slot.Kind, From: "a", To: "z", Found: map[Slot]int{slot: 2}},
	}
	older := &Write{Op: Op{Start: 1}, Slot: slot, Version: 1}
	s.History = History{Holders: 3, Scenes: []Scene{{Seats: seats(), Settled: true}}, Writes: []*Write{older, s.write}, Reads: []*Read{s.read}}
	return s
}

func seats(silent ...int) []Seat {
	all := []Seat{{0, "a", false}, {1, "b", false}, {2, "c", false}, {3, "d", false}, {4, "e", false}}
	for _, i := range silent {
		all[i].Silent = true
	}
	return all
}

type change func(*sample)

func scene(next Scene) change {
	if next.Seats == nil {
		next.Seats = seats()
	}
	return func(s *sample) { s.Scenes = append(s.Scenes, next) }
}

func notFound(s *sample)   { s.read.Found = nil }
func stale(s *sample)      { s.read.Found[slot] = 1 }
func readFails(s *sample)  { s.read.Found, s.read.Err = nil, errors.New("no") }
func writeFails(s *sample) { s.write.Err = errors.New("no") }
func withdrawal(s *sample) { s.write.Withdrawn = true }
func repaired(s *sample)   { s.write.Repaired = 15 }
func beyond(s *sample)     { s.read.Beyond = []int{2} }
func liarsOnly(s *sample)  { s.read.LiarsOnly = []int{2} }
func lost(s *sample)       { s.write.Lost = true }
func overQuota(s *sample)  { s.write.OverQuota = true }
func onOrigin(s *sample)   { s.write.Stored = []int{0} }

func TestEachCheckFailsUnlessExcused(t *testing.T) {
	var (
		readerCutOff = scene(Scene{From: 20, Sides: map[int]int{4: 1}})
		oneLiar      = scene(Scene{From: 5, Settled: true, Bad: []int{1}, Lies: true})
		liarInChurn  = scene(Scene{From: 5, Bad: []int{1}, Lies: true})
		reshuffle    = scene(Scene{From: 20, Reshuffled: true})
		settles      = scene(Scene{From: 12, Settled: true})
	)
	for name, test := range map[string]struct {
		changes []change
		breach  string
	}{
		"nothing is wrong": {},

		"a write is on its origin alone":    {[]change{onOrigin}, "A: write 2"},
		"with one holder to a key":          {[]change{onOrigin, func(s *sample) { s.Holders = 1 }}, ""},
		"under a partition":                 {[]change{onOrigin, scene(Scene{From: 5, Sides: map[int]int{0: 1}})}, "A: write 2"},
		"for one liar":                      {[]change{onOrigin, oneLiar}, "A: write 2"},
		"for a liar on an unsettled ring":   {[]change{onOrigin, liarInChurn}, ""},
		"for a liar beside a full holder":   {[]change{onOrigin, oneLiar, func(s *sample) { s.write.OverQuota = true }}, ""},
		"as many refuse a write as take it": {[]change{func(s *sample) { s.write.Refused = []int{3, 4} }}, "refused by [3 4]"},
		"fewer refuse it":                   {[]change{func(s *sample) { s.write.Refused = []int{3} }}, ""},

		"a write is lost":                  {[]change{lost}, "B: write 2"},
		"one that a liar may have dropped": {[]change{lost, liarInChurn}, ""},
		"one that was repaired since":      {[]change{lost, liarInChurn, repaired}, "B: write 2"},
		"a withdrawn record is back":       {[]change{withdrawal, stale}, "B: listing"},
		"a withdrawn record is gone":       {[]change{withdrawal, notFound}, ""},

		"a record is not found":            {[]change{notFound}, "lacks write 2"},
		"by a read that began before":      {[]change{notFound, func(s *sample) { s.read.Start = 10 }}, ""},
		"by a read of other keys":          {[]change{notFound, func(s *sample) { s.read.To = "d" }}, ""},
		"with one holder silent":           {[]change{notFound, scene(Scene{From: 5, Seats: seats(1)})}, "lacks write 2"},
		"with most holders silent":         {[]change{notFound, scene(Scene{From: 5, Seats: seats(1, 2)})}, ""},
		"with other peers silent":          {[]change{notFound, scene(Scene{From: 5, Seats: seats(0, 4)})}, "lacks write 2"},
		"after frames were lost":           {[]change{notFound, scene(Scene{From: 5, Lossy: true}), settles}, ""},
		"and repair has run":               {[]change{notFound, scene(Scene{From: 5, Lossy: true}), settles, repaired}, "lacks write 2"},
		"across a partition":               {[]change{notFound, readerCutOff}, ""},
		"that came after its repair":       {[]change{notFound, readerCutOff, repaired}, "lacks write 2"},
		"on its own side of one":           {[]change{notFound, scene(Scene{From: 5, Sides: map[int]int{1: 1}})}, "lacks write 2"},
		"as one peer lies":                 {[]change{notFound, oneLiar}, "lacks write 2"},
		"beside a holder without room":     {[]change{notFound, oneLiar, overQuota}, ""},
		"that has it since":                {[]change{notFound, oneLiar, overQuota, repaired}, "lacks write 2"},
		"as two do":                        {[]change{notFound, scene(Scene{From: 5, Settled: true, Bad: []int{1, 2}, Lies: true})}, ""},
		"as two disks are full":            {[]change{notFound, scene(Scene{From: 5, Settled: true, Bad: []int{1, 2}})}, "lacks write 2"},
		"an old version is found":          {[]change{stale}, "has version 1"},
		"by a reader that is cut off":      {[]change{stale, readerCutOff, repaired}, ""},
		"in an answer marked incomplete":   {[]change{stale, func(s *sample) { s.read.Incomplete = true }}, ""},
		"none, on a ring founded empty":    {[]change{notFound, repaired, scene(Scene{From: 20, Amnesia: true})}, ""},
		"none, after a reshuffle":          {[]change{notFound, repaired, reshuffle}, "lacks write 2"},
		"none, with no copy in reach":      {[]change{notFound, repaired, readerCutOff, beyond}, "lacks write 2"},
		"none, with both":                  {[]change{notFound, repaired, reshuffle, beyond}, ""},
		"none, with a liar's copy alone":   {[]change{notFound, repaired, oneLiar, beyond, liarsOnly}, ""},
		"none, with a liar elsewhere":      {[]change{notFound, repaired, oneLiar, beyond}, "lacks write 2"},
		"a record is made up":              {[]change{func(s *sample) { s.read.Found[slot] = 3 }}, "nobody wrote"},
		"a read fails":                     {[]change{readFails, oneLiar}, "D: listing"},
		"a write fails":                    {[]change{writeFails, oneLiar}, "D: write 2"},
		"one that is over its quota":       {[]change{writeFails, func(s *sample) { s.write.OverQuota = true }}, ""},
		"a write is said to be superseded": {[]change{func(s *sample) { s.write.Superseded = true }}, "superseded by nothing"},
		"the bad peer's own read fails":    {[]change{readFails, scene(Scene{From: 5, Settled: true, Bad: []int{4}})}, ""},
		"one fails on an unsettled ring":   {[]change{readFails, scene(Scene{From: 31})}, ""},
		"one fails on an orphaned arc":     {[]change{readFails, scene(Scene{From: 20, Settled: true, Orphans: true})}, ""},
		"one fails among two servers":      {[]change{readFails, scene(Scene{From: 20, Settled: true, Seats: seats(0, 1, 2)})}, ""},
		"one fails with two holders":       {[]change{readFails, func(s *sample) { s.Holders = 2 }}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSample()
			for _, apply := range test.changes {
				apply(s)
			}
			if _, err := s.Check(); test.breach == "" {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, test.breach)
			}
		})
	}
}

func TestAnExcuseCountsEvenIfTheAnswerIsRight(t *testing.T) {
	s := newSample()
	total, err := s.Check()
	require.NoError(t, err)
	require.Equal(t, "A 100% of 1, B 100% of 1, C 100% of 1, D 100% of 2", total.String())

	scene(Scene{From: 5, Lies: true})(s)
	excused, err := s.Check()
	require.NoError(t, err)
	total.Add(excused)
	require.Equal(t, "A 50% of 2, B 50% of 2, C 50% of 2, D 50% of 4", total.String())
}
