package witness

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// dispute follows an answer that no witness has borne out. The request is made in full
// again by other ways, and since at most one of those has the bad peer on it, what
// they say together is true.
func (q *inquiry) dispute(first *flight) (*pb.Reply, error) {
	q.disputes++
	body, timeout := withTombstones(q.body), q.timeoutFor(first.reply)
	second := q.insist(body, first.path(), timeout)
	if q.refused && wire.IsFinal(second.err) && q.body.GetWrite() != nil && q.few(3) {
		// That is two holders' word against one.
		return nil, second.err
	}
	if second.err != nil && (q.few(3) || q.found(first.reply)) {
		return first.reply, nil
	}
	flights := []*flight{first, second}
	if second.err != nil {
		flights = slices.AppendSeq(flights[:1], roundEach(first, func(shunned []peer.ID) *flight { return q.insist(body, shunned, timeout) }))
	}
	last := flights[len(flights)-1]
	if last == first || last.err != nil {
		return nil, fmt.Errorf("no second holder would bear out the first: %w", second.err)
	}
	if q.body.GetWrite() != nil {
		return withResult(last.reply, q.mergeWrites(flights)), nil
	}
	var pages []*pb.Page
	agreed, unanimous := first.reply, true
	for _, f := range flights {
		if pages = append(pages, f.reply.GetResult().GetPage()); unanimous {
			agreed, unanimous = agree(agreed, f.reply)
		}
	}
	if unanimous {
		return agreed, nil
	}
	ends := pages
	if !wire.OnePerKey(q.body.GetRead().GetKind()) {
		// The last may be the one that has brought back what was withdrawn, and the
		// first was not asked for its tombstones. Either may have cut its page short.
		third := q.askAround(body, slices.Concat(first.path(), last.path()), briefTimeout)
		apart := second.err == nil && third.err == nil
		if third.err != nil {
			third = q.insist(body, last.path(), timeout)
		}
		if third.err == nil {
			pages = append(pages, third.reply.GetResult().GetPage())
		}
		if ends = pages; apart {
			// Two of the three are true, so one of those reaches as far as the middle one.
			ends = slices.SortedFunc(slices.Values(pages), byEnd)[1:]
		}
	}
	return withResult(last.reply, wire.PageResult(q.mergePages(pages, slices.MinFunc(ends, byEnd).GetNext()))), nil
}

// byEnd orders pages by how far they reach. The last page of all has no next.
func byEnd(a, b *pb.Page) int {
	if len(a.GetNext()) == 0 || len(b.GetNext()) == 0 {
		return cmp.Compare(len(b.GetNext()), len(a.GetNext()))
	}
	return bytes.Compare(a.GetNext(), b.GetNext())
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

// mergeWrites counts on no more of the arc than all have stored. Where they differ on
// whether the write was superseded, a peer that has had no hand in it decides.
func (q *inquiry) mergeWrites(flights []*flight) *pb.Result {
	var (
		merged   = &pb.Written{Superseded: true}
		arc      overlay.Arc
		involved []peer.ID
		claimed  bool
	)
	for _, f := range flights {
		written := f.reply.GetResult().GetWritten()
		arc, involved = narrower(q.target, arc, wire.DecodeArc(written.GetArc())), append(involved, f.path()...)
		merged.Superseded, claimed = merged.GetSuperseded() && written.GetSuperseded(), claimed || written.GetSuperseded()
		merged.SupersededAt = max(merged.GetSupersededAt(), written.GetSupersededAt())
	}
	if claimed && !merged.GetSuperseded() {
		umpire := q.askAround(q.body, involved, briefTimeout).reply.GetResult().GetWritten()
		merged.Superseded, merged.SupersededAt = umpire.GetSuperseded(), umpire.GetSupersededAt()
	}
	merged.Arc = wire.EncodeArc(arc)
	return &pb.Result{Kind: &pb.Result_Written{Written: merged}}
}

// narrower returns what two arcs share from the target on. One without the target does not count.
func narrower(target overlay.Position, arc, other overlay.Arc) overlay.Arc {
	switch {
	case !arc.Contains(target):
		return other
	case other.Contains(target):
		if other.From != other.To && (overlay.Arc{From: target, To: arc.To}).Contains(other.To) || arc.From == arc.To {
			arc.To = other.To
		}
		arc.From = target
	}
	return arc
}

// mergePages keeps the best genuine record of each slot, up to where the next page is to begin.
func (q *inquiry) mergePages(pages []*pb.Page, next []byte) *pb.Page {
	kind, slots := pb.Record_NAME, wire.DecodeRange(q.body.GetScan())
	if read := q.body.GetRead(); read != nil {
		kind, slots = read.GetKind(), wire.ReadRange(read)
	}
	merged := &pb.Page{Confirmed: true, Incomplete: true}
	if len(next) > 0 && !wire.OnePerKey(kind) {
		slots.To, merged.Next = store.Slot(next), next
	}
	// Expiry is for the reader to judge.
	best, always := store.New(math.MaxInt64, q.cfg.Rank), time.Unix(0, 0)
	for _, page := range pages {
		// A complete page vouches for nothing beyond its own end.
		vouches := !page.GetIncomplete() && (wire.OnePerKey(kind) || byEnd(page, merged) >= 0)
		merged.Incomplete, merged.Moved = merged.GetIncomplete() && !vouches, append(merged.Moved, page.GetMoved()...)
		for _, e := range q.genuine(page.GetRecords(), slots) {
			// It has no bound but that of the frames.
			_, _ = best.Put(e, always)
		}
	}
	for e := range best.Scan(slots, always) {
		if e.Record.GetKind() == kind && !e.Record.GetWithdrawn() {
			merged.Records = append(merged.Records, e.Record)
		}
	}
	return merged
}
