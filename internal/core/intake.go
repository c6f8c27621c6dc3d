package core

import (
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A quotaRule says whether records are held to their authors' shares of the store.
type quotaRule bool

const (
	withinQuota quotaRule = true
	// overQuota is for what a read fetches from the other holders. They have taken
	// those records, so an answer without them would be wrong.
	overQuota quotaRule = false
)

func onArc(arc overlay.Arc) func(*store.Entry) bool {
	return func(e *store.Entry) bool { return arc.Contains(e.Position) }
}

// accept verifies records and durably stores their wanted entries. A bad record
// does not keep out the others; the error is the first one's.
func (n *Node) accept(records []*pb.Record, wanted func(*store.Entry) bool, quota quotaRule, done func(superseded bool, err error)) {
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
				if !wanted(e) {
					continue
				}
				e = n.Store.Prolong(e, now)
				switch outcome, err := n.put(e, quota, now); {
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

func (n *Node) put(e *store.Entry, quota quotaRule, now time.Time) (store.Outcome, error) {
	if quota == withinQuota {
		if err := n.Store.CheckQuota(e); err != nil {
			return store.Known, err
		}
	}
	return n.Store.Put(e, now)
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
