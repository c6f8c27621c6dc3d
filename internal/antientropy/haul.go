package antientropy

import (
	"time"

	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Pages start at minPageBytes, and double for as long as one takes under pageTime. A
// released peer sends a page whole, and is silent meanwhile.
const minPageBytes, pageTime = 32 << 10, time.Second

// A haul is what a pull has brought.
type haul struct {
	// synced is what the peer had synced throughout.
	synced overlay.Arc
	// last is its last answer.
	last  *pb.Pulled
	added int
	// provisional is set if it ever said that it may lack the latest writes.
	provisional bool
	// unjudged is set if it passed over a record for want of a validator, or for its date.
	unjudged error

	// known is what earlier pulls have passed over, and this one does not ask for. passed
	// is what it has passed over itself.
	known  passedOver
	passed []passed
	// released is set once the peer has shown that it cannot reconcile.
	released bool

	pageBytes int
	// forRead is set if a read waits for it, and bulky once the peer has withheld a page.
	forRead, bulky bool
	// forOffer is set if the peer has asked for it, and fromLeaver if it is handing over all that it has.
	forOffer, fromLeaver bool
	// heldOnly and keptFrom are as in [pb.Pull].
	heldOnly bool
	keptFrom overlay.Position
	// turn is the one that it has, if any.
	turn *turn
	// onMoving is told that it waits for bytes that are moving.
	onMoving func()
}

func newHaul(from overlay.Peer, moving func()) *haul {
	return &haul{synced: overlay.Arc{From: from.Position, To: from.Position}, pageBytes: minPageBytes, onMoving: moving}
}

// noteListAnswered lets a pull of which little is missing go on beside the others.
func (h *haul) noteListAnswered(pulled *pb.Pulled) {
	h.bulky = pulled.GetWithheld() || h.bulky && len(pulled.GetRecords()) > 0
}

func (h *haul) pace(took time.Duration) {
	if took < pageTime {
		h.pageBytes = min(2*h.pageBytes, wire.PageBytes)
	} else if took > 2*pageTime {
		h.pageBytes = max(h.pageBytes/2, minPageBytes)
	}
}
