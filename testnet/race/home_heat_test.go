package race

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

const readBackSample = 30

// homeResult is what one contender scored under one load.
type homeResult struct {
	Puts, Stored int
	Goodput      float64 // bytes a second
	Sent         float64 // bytes, beyond the quiet network's

	Sampled, ReadBack int
	Quiet, Busy       lookupScore
}

// lookupScore counts a failure as taking until the deadline, lest failing improve the times.
type lookupScore struct {
	Times  []time.Duration
	Failed int
}

// An outcome is how an arrival ended.
type outcome struct {
	arrival
	took time.Duration
	ok   bool
}

func runHomeHeat(t *testing.T, c *homeCourse, entrant contender, load float64) homeResult {
	h := warmUp(t, c.stage, entrant)
	var keys []job
	for _, lookup := range slices.Concat(c.quietLookups, c.busyLookups) {
		keys = append(keys, lookup.job)
	}
	h.batch(h.provide, keys)
	h.setLines(c.line)

	// Both phases last equally long, so the quiet one's bytes are the other's background.
	phase := func(puts, lookups []arrival) (written, found []outcome, sent int64) {
		before := h.fabric.BytesSent()
		put := func(ctx context.Context, j job) error {
			return h.routers[j.writer].PutValue(ctx, j.valueKey(), c.valueOf(j))
		}
		var all sync.WaitGroup
		all.Go(func() { written = h.offer(put, puts) })
		all.Go(func() { found = h.offer(h.firstProvider, lookups) })
		time.Sleep(c.span + homeDeadline)
		all.Wait()
		return written, found, h.fabric.BytesSent() - before
	}
	t.Log("looking up")
	_, quiet, background := phase(nil, c.quietLookups)
	t.Log("putting")
	puts, busy, sent := phase(c.puts(load), c.busyLookups)

	r := homeResult{Puts: len(puts), Sent: float64(max(sent-background, 0)), Quiet: scoreLookups(quiet), Busy: scoreLookups(busy)}
	stored := slices.DeleteFunc(puts, func(o outcome) bool { return !o.ok })
	r.Stored, r.Goodput = len(stored), c.goodput(stored)
	t.Log("reading back")
	r.Sampled, r.ReadBack = h.readBack(c, stored)
	return r
}

func (h *heat) setLines(line fault.Line) {
	for i := range h.hosts {
		require.NoError(h.t, h.fabric.SetLine(i, line))
	}
}

// offer starts each arrival at its time, and waits for all.
func (h *heat) offer(op operation, arrivals []arrival) []outcome {
	outcomes, start := make([]outcome, len(arrivals)), time.Now()
	var all sync.WaitGroup
	for i, a := range arrivals {
		time.Sleep(time.Until(start.Add(a.at)))
		all.Go(func() {
			ctx, cancel := context.WithTimeout(h.t.Context(), homeDeadline)
			defer cancel()
			began := time.Now()
			err := op(ctx, a.job)
			// kad-dht returns nil from a put that the deadline has cut short.
			took := time.Since(began)
			outcomes[i] = outcome{a, took, err == nil && took < homeDeadline}
		})
	}
	all.Wait()
	return outcomes
}

func scoreLookups(lookups []outcome) (score lookupScore) {
	for _, o := range lookups {
		if !o.ok {
			score.Failed++
			o.took = homeDeadline
		}
		score.Times = append(score.Times, o.took)
	}
	return score
}

// goodput counts the time that a backlog takes to drain, or it could exceed what lines carry.
func (c *homeCourse) goodput(stored []outcome) float64 {
	span := c.span
	for _, o := range stored {
		span = max(span, o.at+o.took)
	}
	return float64(len(stored)) * float64(c.valueBytes) / span.Seconds()
}

// readBack reads a sample of the stored values over free lines. Their writers crash
// first, since a put whose only copy is the writer's own has stored nothing.
func (h *heat) readBack(c *homeCourse, stored []outcome) (sampled, read int) {
	sample, writers := c.drawSample(stored)
	var closing sync.WaitGroup
	h.crash(writers, &closing)
	h.setLines(fault.Line{})
	time.Sleep(lateAfter)
	closing.Wait()

	get := func(ctx context.Context, j job) error {
		got, err := h.routers[j.reader].GetValue(ctx, j.valueKey())
		if err == nil && !bytes.Equal(got, c.valueOf(j)) {
			return errors.New("got the wrong value")
		}
		return err
	}
	for _, o := range h.offer(get, sample) {
		if o.ok {
			read++
		}
	}
	return len(sample), read
}

// drawSample takes values from at most a tenth of the hosts, and gives them other readers.
func (c *homeCourse) drawSample(stored []outcome) (sample []arrival, writers []int) {
	random := rand.New(rand.NewPCG(c.stage.seed, 4))
	for _, i := range random.Perm(len(stored)) {
		j := stored[i].job
		if len(writers) < max(c.stage.hosts/10, 1) && !slices.Contains(writers, j.writer) {
			writers = append(writers, j.writer)
		}
		if len(sample) < readBackSample && slices.Contains(writers, j.writer) {
			sample = append(sample, arrival{j, time.Duration(len(sample)) * lookupEvery})
		}
	}
	readers := slices.DeleteFunc(random.Perm(c.stage.hosts), func(i int) bool { return slices.Contains(writers, i) })
	for i := range sample {
		sample[i].reader = readers[i%len(readers)]
	}
	return sample, writers
}
