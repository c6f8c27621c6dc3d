package witness

import (
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// dispute follows an answer that no witness has borne out. The request is made in full
// again by other ways, and since at most one of those has the bad peer on it, what
// they say together is true.
func (q *inquiry) dispute(first *flight) (*pb.Reply, error) {
	body, timeout := withTombstones(q.body), q.timeoutFor(first.reply)
	second := q.insist(body, first.path(), timeout)
	switch {
	case second.err != nil && (q.few(3) || found(q.body, first.reply)):
		return first.reply, nil
	case second.err != nil:
		return nil, fmt.Errorf("no second holder would bear out the first: %w", second.err)
	case q.body.GetWrite() != nil:
		return withResult(second.reply, mergeWritten(q.target, first.reply, second.reply)), nil
	}
	if reply, ok := agree(first.reply, second.reply); ok {
		return reply, nil
	}
	replies := []*pb.Reply{first.reply, second.reply}
	if !wire.OnePerKey(q.body.GetRead().GetKind()) {
		// The second may be the one that has brought back what was withdrawn, and the
		// first was not asked for its tombstones.
		if third := q.insist(body, second.path(), timeout); third.err == nil {
			replies = append(replies, third.reply)
		}
	}
	return withResult(second.reply, wire.PageResult(q.mergePages(replies))), nil
}

// insist is askAround that does not take one refusal for an answer.
func (q *inquiry) insist(body *pb.Request, shunned []peer.ID, timeout time.Duration) *flight {
	f := q.askAround(body, shunned, timeout)
	if wire.IsFinal(f.err) {
		if again := q.askAround(body, slices.Concat(shunned, f.path()), briefTimeout); again.err == nil {
			return again
		}
	}
	return f
}

func withTombstones(body *pb.Request) *pb.Request {
	switch kind := body.GetKind().(type) {
	case *pb.Request_Read:
		read := kind.Read
		return wire.ReadRequest(&pb.Read{Kind: read.GetKind(), Key: read.GetKey(), Cursor: read.GetCursor(), Confirm: true, Tombstones: true})
	case *pb.Request_Scan:
		return &pb.Request{Kind: &pb.Request_Scan{Scan: &pb.Scan{From: kind.Scan.GetFrom(), To: kind.Scan.GetTo(), Tombstones: true}}}
	}
	return body
}

// mergeWritten counts on no more of the arc than both have stored.
func mergeWritten(target overlay.Position, first, second *pb.Reply) *pb.Result {
	a, b := first.GetResult().GetWritten(), second.GetResult().GetWritten()
	arc, other := wire.DecodeArc(a.GetArc()), wire.DecodeArc(b.GetArc())
	switch {
	case !arc.Contains(target):
		arc = other
	case other.Contains(target):
		if other.From != other.To && (overlay.Arc{From: target, To: arc.To}).Contains(other.To) || arc.From == arc.To {
			arc.To = other.To
		}
		arc.From = target
	}
	return &pb.Result{Kind: &pb.Result_Written{Written: &pb.Written{
		Arc:          wire.EncodeArc(arc),
		Superseded:   a.GetSuperseded() || b.GetSuperseded(),
		SupersededAt: max(a.GetSupersededAt(), b.GetSupersededAt()),
	}}}
}

// mergePages keeps the best genuine record of each slot, as far as all the pages reach.
func (q *inquiry) mergePages(replies []*pb.Reply) *pb.Page {
	kind, slots := pb.Record_NAME, wire.DecodeRange(q.body.GetScan())
	if read := q.body.GetRead(); read != nil {
		kind, slots = read.GetKind(), store.KeyRange(read.GetKind(), read.GetKey())
		slots.From = max(slots.From, store.Slot(read.GetCursor()))
	}
	merged := &pb.Page{Confirmed: true, Incomplete: true}
	var records []*pb.Record
	for _, reply := range replies {
		page := reply.GetResult().GetPage()
		records, merged.Incomplete = append(records, page.GetRecords()...), merged.GetIncomplete() && page.GetIncomplete()
		if next := store.Slot(page.GetNext()); !wire.OnePerKey(kind) && wire.Splits(slots, next) {
			slots.To, merged.Next = next, page.GetNext()
		}
	}
	errs, _ := sched.Await(q.task, func(done func([]error, error)) {
		q.cfg.Verifier.Verify(records, func(errs []error) { done(errs, nil) })
	})
	// Expiry is for the reader to judge, by its own clock.
	best, always := store.New(store.DefaultCapacity, q.cfg.Rank), time.Unix(0, 0)
	for i, record := range records {
		for k := range record.GetKeys() {
			if e := store.NewEntry(record, k); errs[i] == nil && record.GetKind() == kind && slots.Contains(e.Slot) {
				// A few frames cannot fill it.
				_, _ = best.Put(e, always)
			}
		}
	}
	for e := range best.Scan(slots, always) {
		if !e.Record.GetWithdrawn() {
			merged.Records = append(merged.Records, e.Record)
		}
	}
	return merged
}
