package core

import (
	"bytes"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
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
	n.accept(write.GetRecords(), wanted, func(superseded bool, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		copied := &pb.Store{Records: write.GetRecords()}
		if only, ok := onlyPosition(copied.GetRecords()); !ok || only != target {
			copied.Arc = arc
		}
		n.consult(consultation{
			others:   holders.others,
			insist:   true,
			patience: holderPatience,
			ask: func(l *link, answered func(error)) {
				frame := &pb.Frame{Body: &pb.Frame_Store{Store: copied}}
				n.call(l.Peer, frame, &call{done: func(answer *pb.Frame, err error) {
					superseded = superseded || answer.GetStored().GetSuperseded()
					answered(err)
				}})
			},
			done: func(answers int, lastErr error) {
				switch {
				case isOwn && n.cutOff():
					done(nil, failed("the record reached no other peer: "+errCutOff.Error()))
				case reasonOf(lastErr) == pb.Refusal_BUSY:
					done(nil, lastErr)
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
	n.accept(s.GetRecords(), onArc(arc), func(superseded bool, err error) {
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

func onArc(arc overlay.Arc) func(*store.Entry) bool {
	return func(e *store.Entry) bool { return arc.Contains(e.Position) }
}

// accept verifies records and durably stores their wanted entries. A bad record
// does not keep out the others; the error is the first one's.
func (n *Node) accept(records []*pb.Record, wanted func(*store.Entry) bool, done func(superseded bool, err error)) {
	if len(records) > pageRecords {
		done(false, invalid(fmt.Sprintf("%d records at once are over the limit of %d", len(records), pageRecords)))
		return
	}
	n.env.Verify(records, func(errs []error) {
		var (
			added      []*store.Entry
			superseded bool
			firstErr   error
		)
		note := func(err error) {
			// A pull passes over invalid records, and must not miss a worse error for one.
			if firstErr == nil || reasonOf(firstErr) == pb.Refusal_INVALID && reasonOf(err) != pb.Refusal_INVALID {
				firstErr = err
			}
		}
		now := n.env.Now()
		for i, record := range records {
			if err := checkStorable(record, errs[i], now); err != nil {
				note(err)
				continue
			}
			for k := range record.GetKeys() {
				e := store.NewEntry(record, k)
				if !wanted(e) || n.cutsShort(e) {
					continue
				}
				switch outcome, err := n.put(e, now); {
				case err != nil:
					note(failed(err.Error()))
				case outcome == store.Superseded:
					superseded = true
				case outcome == store.Added:
					added = append(added, e)
					if !n.self.Holds.Contains(e.Position) {
						n.repair.alarm.set(n.env, fastHeartbeat)
					}
				}
			}
		}
		if n.memory.alarm.timer != nil {
			// A record is no use after a crash without the way back to the ring.
			n.remember()
		}
		n.env.Save(added, nil, func(err error) {
			n.watchers.notice(n.env, added)
			if err != nil {
				note(unavailable("saving the record: " + err.Error()))
			}
			done(superseded, firstErr)
		})
	})
}

func (n *Node) put(e *store.Entry, now time.Time) (store.Outcome, error) {
	if err := n.Store.CheckQuota(e); err != nil {
		return store.Known, err
	}
	return n.Store.Put(e, now)
}

// cutsShort reports whether an entry repeats a value only to end it sooner.
// Values are unsigned, so anyone could do that.
func (n *Node) cutsShort(e *store.Entry) bool {
	if e.Record.GetKind() != pb.Record_VALUE {
		return false
	}
	old := n.Store.Get(e.Slot)
	return old != nil && e.Expires().Before(old.Expires()) && bytes.Equal(e.Record.GetValue(), old.Record.GetValue())
}

func checkStorable(record *pb.Record, verdict error, now time.Time) error {
	switch {
	case verdict != nil:
		return invalid(verdict.Error())
	case record.GetKind() == pb.Record_MESSAGE:
		return invalid("a message cannot be stored")
	case record.GetCreated() > now.Add(protocol.MaxClockSkew).UnixNano():
		return invalid("the record is dated in the future: check the clocks of its author and its holder")
	case record.GetCreated()+int64(record.GetLifetime())*int64(time.Second) <= now.UnixNano():
		return invalid("the record has expired: check the clocks of its author and its holder")
	}
	return nil
}

// discard forgets on disk what has left the store. If that fails, the entries
// come back on restart and leave again.
func (n *Node) discard(removed []*store.Entry) {
	if len(removed) > 0 {
		n.env.Save(nil, removed, func(error) {})
	}
}
