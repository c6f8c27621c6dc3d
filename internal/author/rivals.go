package author

import (
	"sync"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Rivalled runs a write that makes one record for each key, and reports whether
// the author made any other for those keys meanwhile. A write that loses to such a
// rival is in order. One that loses to any other record by this peer shows that
// its clock has gone back; given that record's date as after, the write outdates it.
func (a *Author) Rivalled(kind pb.Record_Kind, keys [][]byte, after int64, write func()) bool {
	before := a.rivals.count(kind, keys, +1, after)
	write()
	return a.rivals.count(kind, keys, -1, after)-before > len(keys)
}

// rivals counts the records that this peer makes for the keys that it is writing.
type rivals struct {
	mu    sync.Mutex
	byKey map[subject]*tally
}

type subject struct {
	kind pb.Record_Kind
	key  string
}

type tally struct {
	writers, drafts int
	// after is a date that the key's records must be later than, if it is not zero.
	after int64
}

// note counts a new record, and returns its date: the one given, or a later one up to limit.
func (r *rivals) note(kind pb.Record_Kind, keys [][]byte, date, limit int64) int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	var tallies []*tally
	for _, key := range keys {
		if t := r.byKey[subject{kind, string(key)}]; t != nil {
			if tallies = append(tallies, t); t.after != 0 && t.after < limit {
				date = max(date, t.after+1)
			}
		}
	}
	for _, t := range tallies {
		if t.drafts++; t.after != 0 {
			t.after = date
		}
	}
	return date
}

// count adds or removes a writer of each key, and sums the keys' drafts.
func (r *rivals) count(kind pb.Record_Kind, keys [][]byte, writers int, after int64) (drafts int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byKey == nil {
		r.byKey = make(map[subject]*tally)
	}
	for _, key := range keys {
		s := subject{kind, string(key)}
		t := r.byKey[s]
		if t == nil {
			t = new(tally)
			r.byKey[s] = t
		}
		drafts, t.after = drafts+t.drafts, max(t.after, after)
		if t.writers += writers; t.writers == 0 {
			delete(r.byKey, s)
		}
	}
	return drafts
}
