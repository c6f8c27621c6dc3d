package messaging

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// maxSeen bounds the messages that a replayFilter remembers.
	maxSeen = 1 << 20
	// senderShare is what one sender may grow to once half of those are taken.
	senderShare = maxSeen / 64
)

// A replayFilter remembers messages for as long as their dates would let them in again.
type replayFilter struct {
	seen map[messageID]struct{}
	// bySender counts what is in seen.
	bySender map[[16]byte]int
}

// check refuses a message that has been seen, or that there is no room to remember.
func (f *replayFilter) check(id messageID) error {
	if _, replayed := f.seen[id]; replayed {
		return wire.Invalid("the message has been delivered before")
	}
	if len(f.seen) >= maxSeen || len(f.seen) >= maxSeen/2 && f.bySender[id.author] >= senderShare {
		return rpc.ErrBusy
	}
	return nil
}

func (f *replayFilter) add(id messageID) {
	if f.seen == nil {
		f.seen, f.bySender = make(map[messageID]struct{}), make(map[[16]byte]int)
	}
	f.seen[id] = struct{}{}
	f.bySender[id.author]++
}

func (f *replayFilter) trim(now time.Time) {
	lapsed := now.Add(-protocol.MaxClockSkew).UnixNano()
	for id := range f.seen {
		if id.created >= lapsed {
			continue
		}
		delete(f.seen, id)
		if f.bySender[id.author]--; f.bySender[id.author] == 0 {
			delete(f.bySender, id.author)
		}
	}
}
