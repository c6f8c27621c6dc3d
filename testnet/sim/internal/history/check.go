package history

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Share says how many of the cases for a guarantee had no excuse, right or wrong.
type Share struct{ Checked, All int }

// count reports whether the case is to be checked.
func (s *Share) count(excused bool) bool {
	if s.All++; !excused {
		s.Checked++
	}
	return !excused
}

// Fraction is zero if there were no cases.
func (s Share) Fraction() float64 { return float64(s.Checked) / float64(max(s.All, 1)) }

// Coverage has a share for each guarantee. The cases of A and B are acknowledged writes.
// Those of C are what an answer says of each record that was acknowledged before it was
// asked for, and those of D are all operations that ended.
type Coverage struct{ A, B, C, D Share }

func (c *Coverage) shares() []*Share { return []*Share{&c.A, &c.B, &c.C, &c.D} }

// Add counts another run in.
func (c *Coverage) Add(other Coverage) {
	for i, s := range other.shares() {
		c.shares()[i].Checked += s.Checked
		c.shares()[i].All += s.All
	}
}

func (c Coverage) String() string {
	var parts []string
	for i, s := range c.shares() {
		parts = append(parts, fmt.Sprintf("%c %.0f%% of %d", 'A'+i, 100*s.Fraction(), s.All))
	}
	return strings.Join(parts, ", ")
}

// maxReported keeps one fault from burying its first signs.
const maxReported = 5

type checker struct {
	*History
	Coverage
	// slots are in order of their first write.
	slots    []Slot
	writesTo map[Slot][]*Write
	breaches []error
}

// Check returns the first few breaches of the guarantees, if any.
func (h *History) Check() (Coverage, error) {
	c := &checker{History: h, writesTo: make(map[Slot][]*Write)}
	for _, w := range h.Writes {
		if c.writesTo[w.Slot] == nil {
			c.slots = append(c.slots, w.Slot)
		}
		c.writesTo[w.Slot] = append(c.writesTo[w.Slot], w)
	}
	for _, w := range h.Writes {
		c.checkWrite(w)
	}
	for _, r := range h.Reads {
		c.checkRead(r)
	}
	return c.Coverage, errors.Join(c.breaches[:min(len(c.breaches), maxReported)]...)
}

func (c *checker) breach(format string, args ...any) {
	c.breaches = append(c.breaches, fmt.Errorf(format, args...))
}

// mustWork reports whether D forbids an operation to fail.
func (c *checker) mustWork(op *Op) bool {
	return op.Ended && c.D.count(c.during(op.Start, op.End, func(s *Scene) bool {
		return c.unprotected(s) || slices.Contains(s.Bad, op.Origin)
	}))
}

func (c *checker) checkWrite(w *Write) {
	if !w.OverQuota && c.mustWork(&w.Op) {
		better := func(other *Write) bool { return other.Version > w.Version && other.Start <= w.End }
		if w.Err != nil {
			c.breach("D: %v failed: %w", w, w.Err)
		} else if w.Superseded && !slices.ContainsFunc(c.writesTo[w.Slot], better) {
			c.breach("D: %v was superseded by nothing", w)
		}
	}
	if !w.Acknowledged() {
		return
	}
	misled := c.misledAbout(w, w.End)
	if c.A.count(misled) {
		if c.Holders > 1 && !slices.ContainsFunc(w.Stored, func(peer int) bool { return peer != w.Origin }) {
			c.breach("A: %v was on no other peer's disk", w)
		} else if len(w.Stored) <= len(w.Refused) {
			c.breach("A: %v was stored by %v, but refused by %v", w, w.Stored, w.Refused)
		}
	}
	if c.B.count(misled && w.Repaired == 0) && w.Lost {
		c.breach("B: %v is lost", w)
	}
}

func (c *checker) checkRead(r *Read) {
	if c.mustWork(&r.Op) && r.Err != nil {
		c.breach("D: %v failed: %w", r, r.Err)
	}
	if !r.Ended {
		return
	}
	genuine := 0
	for _, slot := range c.slots {
		if !r.Covers(slot) {
			continue
		}
		version, found := r.Found[slot]
		if slices.ContainsFunc(c.writesTo[slot], func(w *Write) bool { return w.Version == version && !w.Withdrawn && w.Start <= r.End }) {
			genuine++
		}
		if found || r.Err == nil {
			c.checkAnswer(r, slot, version)
		}
	}
	if genuine < len(r.Found) {
		c.breach("C: %v has records that nobody wrote there: %v", r, r.Found)
	}
}

// checkAnswer holds the version that a read found in a slot, or zero, against each
// write that was acknowledged before. The latest of those is the case that is counted.
func (c *checker) checkAnswer(r *Read, slot Slot, version int) {
	writes, counted := c.writesTo[slot], false
	for _, w := range slices.Backward(writes) {
		if !w.Acknowledged() || w.End >= r.Start {
			continue
		}
		if !counted {
			c.C.count(c.mayMiss(r, w, version > 0))
			counted = true
		}
		hides := func(other *Write) bool { return other.Withdrawn && other.Version >= w.Version && other.Start <= r.End }
		if version >= w.Version || version == 0 && slices.ContainsFunc(writes, hides) || c.mayMiss(r, w, version > 0) {
			continue
		}
		switch {
		case version == 0:
			c.breach("C: %v lacks %v", r, w)
		case w.Withdrawn:
			c.breach("B: %v brings back version %d after %v", r, version, w)
		default:
			c.breach("C: %v has version %d after %v", r, version, w)
		}
		return
	}
}

// mayMiss reports whether a read is excused from knowing of an earlier write. Once that
// has been repaired, losing touch excuses an older version, but never none at all.
func (c *checker) mayMiss(r *Read, w *Write, foundOlder bool) bool {
	if foundOlder && r.Incomplete {
		return true
	}
	if w.Repaired != 0 && w.Repaired <= r.Start {
		return c.misled(r.Start, r.End) || c.forgotten(r, w) || foundOlder && c.outOfTouch(r.Origin, w.Slot, r.Start, r.End)
	}
	return c.misledAbout(w, r.End) || c.outOfTouch(w.Origin, w.Slot, w.Start, w.End) || c.outOfTouch(r.Origin, w.Slot, w.Start, r.End)
}
