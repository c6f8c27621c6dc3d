package witness

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// testimonyFor returns the small request by which a second holder can bear out the
// answer to a large one, or nil if no other holder could.
func testimonyFor(target overlay.Position, body *pb.Request) *pb.Request {
	switch kind := body.GetKind().(type) {
	case *pb.Request_Read:
		read := &pb.Read{Kind: kind.Read.GetKind(), Key: kind.Read.GetKey(), Cursor: kind.Read.GetCursor(), Witness: true}
		if !kind.Read.GetRanked() {
			read.Limit = kind.Read.GetLimit()
		}
		return wire.ReadRequest(read)
	case *pb.Request_Scan:
		return &pb.Request{Kind: &pb.Request_Scan{Scan: &pb.Scan{From: kind.Scan.GetFrom(), To: kind.Scan.GetTo(), Witness: true}}}
	case *pb.Request_Write:
		for _, record := range kind.Write.GetRecords() {
			for i, key := range record.GetKeys() {
				if store.Position(record.GetKind(), key) == target {
					return wire.ReceiptRequest(store.NewEntry(record, i))
				}
			}
		}
	}
	return nil
}

// needsWitness reports whether a reply claims more than its records' signatures prove.
// The first or the best few providers do not: their reader asks again if it wants all.
func needsWitness(body *pb.Request, reply *pb.Reply) bool {
	read, page := body.GetRead(), reply.GetResult().GetPage()
	if read.GetRanked() && len(page.GetNext()) > 0 {
		return false
	}
	return read == nil || read.GetConfirm() || page.GetConfirmed() || len(page.GetRecords()) == 0
}

// found reports whether a reply has the one record that its reader wants. It may be
// an old one, but that is worth no long wait and no error.
func (q *inquiry) found(reply *pb.Reply) bool {
	read := q.body.GetRead()
	if !wire.OnePerKey(read.GetKind()) {
		return false
	}
	entries := q.genuine(reply.GetResult().GetPage().GetRecords(), wire.ReadRange(read))
	return slices.ContainsFunc(entries, func(e *store.Entry) bool { return !e.Record.GetWithdrawn() && !e.Expired(q.cfg.Now()) })
}

// genuine returns the entries in a range of those records that verify.
func (q *inquiry) genuine(records []*pb.Record, slots store.Range) (entries []*store.Entry) {
	if len(records) == 0 {
		return nil
	}
	errs, _ := sched.Await(q.task, func(done func([]error, error)) {
		q.cfg.Verifier.Verify(records, func(errs []error) { done(errs, nil) })
	})
	for i, record := range records {
		for k := range record.GetKeys() {
			if e := store.NewEntry(record, k); errs[i] == nil && slots.Contains(e.Slot) {
				entries = append(entries, e)
			}
		}
	}
	return entries
}

// agree reports whether a second reply bears out the first, and returns what they say together.
func agree(first, second *pb.Reply) (*pb.Reply, bool) {
	if written := first.GetResult().GetWritten(); written != nil {
		other := second.GetResult().GetWritten()
		return first, wire.DecodeArc(written.GetArc()) == wire.DecodeArc(other.GetArc()) && written.GetSuperseded() == other.GetSuperseded()
	}
	a, b := first.GetResult().GetPage(), second.GetResult().GetPage()
	// A released holder knows no witnesses, and sends the records themselves.
	if wire.Digest(a.GetRecords()) != cmp.Or(wire.Digest(b.GetRecords()), b.GetDigest()) || !bytes.Equal(a.GetNext(), b.GetNext()) {
		return nil, false
	}
	if a.GetIncomplete() && !b.GetIncomplete() {
		return withResult(first, wire.PageResult(&pb.Page{Records: a.GetRecords(), Next: a.GetNext(), Moved: a.GetMoved(), Confirmed: true})), true
	}
	return first, true
}

func withResult(reply *pb.Reply, result *pb.Result) *pb.Reply {
	return &pb.Reply{Path: reply.GetPath(), Took: reply.GetTook(), Result: result}
}
