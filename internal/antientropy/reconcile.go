package antientropy

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// This is range-based set reconciliation (Meyer, 2023), in one direction. The puller sends
// the fingerprint of a range, and divides the range if the peer's differs. Once a part is
// small it lists its entries, and the peer sends the others. Equal copies cost one
// round trip, and d differences among n entries about d·log n fingerprints.

const (
	// A range that differs is divided into fanOut parts, unless it has at most maxListed entries.
	fanOut, maxListed = 16, 64
	// A Pull closes at maxQuestionBytes, since slots can be long.
	maxQuestionBytes = 16 << 10
	// maxLooked bounds the entries that one answer goes through.
	maxLooked = 1 << 15
)

var errUnreconciled = errors.New("the peer is of the first release")

// An open part is one of which the node may still lack something.
type openPart struct {
	store.Range
	// differs is set if a fingerprint would tell nothing new.
	differs bool
}

// A question is one Pull's parts, and those that are left for later: a stack, with the first on top.
type question struct {
	parts []wire.Part
	later []openPart
	salt  uint64
	// size is in bytes, and listed counts the IDs.
	size, listed int
}

func (r *Replica) reconcile(t *sched.Task, from overlay.Peer, slots store.Range, got *haul) error {
	open, width := []openPart{{Range: slots}}, wire.MaxParts
	for progress := (progress{haul: got}); len(open) > 0; {
		q, pulled, err := r.ask(t, from, open, slots, width, got)
		switch {
		case err != nil:
			return err
		case !pulled.GetReconciled():
			return errUnreconciled
		case !progress.note(pulled):
			return errEndless
		case pulled.GetWithheld():
			continue
		}
		// What is asked beyond a full page is asked in vain.
		if open, width = q.leftOpen(pulled), min(2*width, wire.MaxParts); len(pulled.GetNext()) > 0 {
			width = max(len(q.parts)/2, 1)
		}
	}
	return nil
}

func (r *Replica) ask(t *sched.Task, from overlay.Peer, open []openPart, slots store.Range, width int, got *haul) (*question, *pb.Pulled, error) {
	defer r.awaitTurn(t, from.ID, store.Range{From: open[len(open)-1].From, To: slots.To}, got)()
	// A record would have to be made for the very nanosecond, and would then be missed only once.
	q, known := &question{later: slices.Clone(open), salt: uint64(r.sched.Now().UnixNano())}, got.known
	if err := r.read(t, func(v *recorddb.View, _ time.Time) { q.fill(v, width, known) }); err != nil {
		return nil, nil, intakeError{err}
	}
	pull := wire.EncodeParts(q.parts)
	if q.listed > 0 {
		pull.Salt = q.salt
	}
	// A record's other keys are taken wherever they lie, lest it be sent again for each.
	pulled, err := r.exchange(t, from, pull, slots, got)
	if slices.ContainsFunc(q.parts, isList) {
		got.noteListAnswered(pulled)
	}
	return q, pulled, err
}

func isList(p wire.Part) bool { return len(p.Fingerprint) == 0 }

// fill describes the first open parts. The node claims to have what it has passed over.
func (q *question) fill(v *recorddb.View, width int, known passedOver) {
	for len(q.later) > 0 && len(q.parts) < width && q.size < maxQuestionBytes && q.listed <= wire.MaxHashes-maxListed {
		top := len(q.later) - 1
		p, own := q.later[top], v.Summary(q.later[top].Range)
		q.later = q.later[:top]
		for _, e := range known.within(p.Range) {
			summary := e.Summary()
			own.Add(&summary)
		}
		switch {
		case !p.differs && own.Count > fewEntries:
			q.add(wire.Part{Range: p.Range, Fingerprint: own.Fingerprint()})
		case own.Count <= maxListed || !q.divide(v, p.Range, own.Count):
			q.list(v, p.Range, own.Count, known)
		}
	}
}

func (q *question) divide(v *recorddb.View, slots store.Range, count int) bool {
	parts := v.Divide(slots, min(fanOut, 2*count/maxListed))
	if len(parts) < 2 {
		return false
	}
	for _, part := range slices.Backward(parts) {
		q.later = append(q.later, openPart{Range: part})
	}
	return true
}

// list leaves for later what does not fit.
func (q *question) list(v *recorddb.View, slots store.Range, count int, known passedOver) {
	room := wire.MaxHashes - q.listed
	var stamps []recorddb.Stamp
	if count > 0 {
		for stamp := range v.Stamps(slots) {
			if stamps = append(stamps, stamp); len(stamps) > room {
				break
			}
		}
	}
	for _, e := range known.within(slots) {
		stamps = append(stamps, e.Stamp)
	}
	if len(stamps) > room {
		slices.SortFunc(stamps, func(a, b recorddb.Stamp) int { return cmp.Compare(a.Slot, b.Slot) })
		q.later = append(q.later, openPart{store.Range{From: stamps[room].Slot, To: slots.To}, true})
		stamps, slots.To = stamps[:room], stamps[room].Slot
	}
	part := wire.Part{Range: slots}
	for _, stamp := range stamps {
		part.IDs = append(part.IDs, stamp.ShortID(q.salt))
	}
	q.add(part)
}

func (q *question) add(p wire.Part) {
	q.parts, q.listed = append(q.parts, p), q.listed+len(p.IDs)
	q.size += len(p.From) + len(p.To) + len(p.Fingerprint) + 8*len(p.IDs)
}

// leftOpen returns the stack of open parts after an answer.
func (q *question) leftOpen(pulled *pb.Pulled) []openPart {
	open, next := q.later, store.Slot(pulled.GetNext())
	for i, p := range slices.Backward(q.parts) {
		switch {
		case next != "" && next < p.From:
			open = append(open, openPart{p.Range, isList(p)})
		case next != "" && p.Contains(next):
			open = append(open, openPart{store.Range{From: next, To: p.To}, true})
		case !isList(p) && slices.Contains(pulled.GetDiffering(), uint32(i)):
			open = append(open, openPart{p.Range, true})
		}
	}
	return open
}

// answerParts says which fingerprints differ, and fills a page with what the lists lack.
func answerParts(v *recorddb.View, now time.Time, parts []wire.Part, salt uint64, pageBytes int) *pb.Pulled {
	var (
		pulled = &pb.Pulled{Reconciled: true}
		batch  = wire.Batch{MaxBytes: pageBytes}
		// A record with several keys has several entries, and travels once.
		sent   = make(map[recorddb.RecordID]bool)
		looked int
	)
	for i, p := range parts {
		if !isList(p) {
			// Where this node has nothing, the puller lacks nothing.
			if own := v.Summary(p.Range); own.Count > 0 && !bytes.Equal(own.Fingerprint(), p.Fingerprint) {
				pulled.Differing = append(pulled.Differing, uint32(i))
			}
			continue
		}
		listed := slices.Sorted(slices.Values(p.IDs))
		isListed := func(stamp recorddb.Stamp) bool {
			_, found := slices.BinarySearch(listed, stamp.ShortID(salt))
			return found
		}
		for stamp := range v.Stamps(p.Range) {
			wanted := !stamp.Due(now) && !sent[stamp.RecordID()] && !isListed(stamp)
			if looked++; looked > maxLooked || wanted && batch.Full() {
				pulled.Next = []byte(stamp.Slot)
				return pulled
			}
			if !wanted {
				continue
			}
			if e := v.Entry(stamp); e != nil && !e.Expired(now) {
				batch.Add(e.Record)
				pulled.Records, sent[stamp.RecordID()] = batch.Records, true
			}
		}
	}
	return pulled
}
