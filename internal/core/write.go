package core

import (
	"fmt"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// serveWrite stores records here and on a majority of their holders.
func (n *Node) serveWrite(target overlay.Position, write *pb.Write, isOwn bool, done func(*pb.Result, error)) {
	holders := n.holdersOf(target)
	arc := encodeArc(holders.arc)
	for _, record := range write.GetRecords() {
		if err := n.checkAuthorRate(record); err != nil {
			done(nil, err)
			return
		}
	}
	wanted := func(e *store.Entry) bool {
		// Only what is new counts, or anyone could use up an author's rate by replay.
		if old := n.Store.Get(e.Slot); e.KeyIndex == 0 && (old == nil || old.Record.GetCreated() < e.Record.GetCreated()) {
			n.chargeAuthor(e.Record)
		}
		return holders.arc.Contains(e.Position)
	}
	n.accept(write.GetRecords(), wanted, withinQuota, func(superseded bool, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		copied := &pb.Store{Records: write.GetRecords()}
		if only, ok := onlyPosition(copied.GetRecords()); !ok || only != target {
			copied.Arc = arc
		}
		// A holder that will not have the record is not an absent one.
		var objections []error
		n.consult(consultation{
			others:   holders.others,
			insist:   true,
			patience: holderPatience,
			ask: func(l *link, answered func(error)) {
				frame := &pb.Frame{Body: &pb.Frame_Store{Store: copied}}
				n.call(l.Peer, frame, &call{done: func(answer *pb.Frame, err error) {
					superseded = superseded || answer.GetStored().GetSuperseded()
					if isFinal(err) {
						objections = append(objections, err)
					}
					answered(err)
				}})
			},
			done: func(answers int, lastErr error) {
				switch {
				case isOwn && n.cutOff():
					done(nil, failed("the record reached no other peer: "+errCutOff.Error()))
				case reasonOf(lastErr) == pb.Refusal_BUSY:
					done(nil, lastErr)
				case len(objections) > answers:
					done(nil, fmt.Errorf("too few holders took the record: %w", objections[0]))
				case isOwn && answers == 0 && len(holders.others) > 0:
					done(nil, fmt.Errorf("the record reached no other peer: %w", lastErr))
				default:
					done(&pb.Result{Kind: &pb.Result_Written{Written: &pb.Written{Arc: arc, Superseded: superseded}}}, nil)
				}
			},
		})
	})
}

func (n *Node) handleStore(c caller, s *pb.Store) {
	// Views of the ring differ for a moment after each change, so being near
	// the arc is enough. Repair moves on what turns out not to belong here.
	arc := DecodeArc(s.GetArc())
	if only, ok := onlyPosition(s.GetRecords()); ok && s.GetArc() == nil {
		arc = overlay.Arc{From: only, To: only + "\x00"}
	}
	near := n.ring.span.contains(arc.From) || arc.Contains(n.self.Position) || n.self.Holds.Contains(arc.From)
	if n.joining.joined && !near {
		n.refuse(c, unavailable("the peer does not hold that arc"))
		return
	}
	if err := n.beginJob(); err != nil {
		n.refuse(c, err)
		return
	}
	n.accept(s.GetRecords(), onArc(arc), withinQuota, func(superseded bool, err error) {
		n.endJob()
		if err != nil {
			n.refuse(c, err)
			return
		}
		n.answer(c, &pb.Frame{Body: &pb.Frame_Stored{Stored: &pb.Stored{Superseded: superseded}}})
	})
}

// onlyPosition returns the position of a write that has one record with one key.
func onlyPosition(records []*pb.Record) (overlay.Position, bool) {
	if len(records) != 1 || len(records[0].GetKeys()) != 1 {
		return "", false
	}
	return store.Position(records[0].GetKind(), records[0].GetKeys()[0]), true
}
