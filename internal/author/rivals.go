package author

import (
	"sync"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Rivalled runs a write that makes one record for each key, and reports whether
// the author made any other for those keys meanwhile. A write that loses to such a
// rival is in order. One that loses to any other record by this peer shows that
// its clock has gone back.
func (a *Author) Rivalled(kind pb.Record_Kind, keys [][]byte, write func()) bool {
	before := a.rivals.count(kind, keys, +1)
	write()
	return a.rivals.count(kind, keys, -1)-before > len(keys)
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

type tally struct{ writers, drafts int }

func (r *rivals) note(kind pb.Record_Kind, keys [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, key := range keys {
		if t := r.byKey[subject{kind, string(key)}]; t != nil {
			t.drafts++
		}
	}
}

// count adds or removes a writer of each key, and sums the keys' drafts.
func (r *rivals) count(kind pb.Record_Kind, keys [][]byte, writers int) (drafts int) {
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
		drafts += t.drafts
		if t.writers += writers; t.writers == 0 {
			delete(r.byKey, s)
		}
	}
	return drafts
}
