// Package flow answers "may these bytes go now?" for all frames but the urgent ones. It
// cuts them into pieces, and paces those so that no queue builds up below it: not in the
// stream, the kernel or the home router. So an urgent frame, which is sent at once,
// finds the line nearly empty.
//
// The peers' acknowledgements show how long pieces are queued on their way. As in
// LEDBAT (RFC 6817), that delay sets the rates: one for the host, and one for each peer.
//
// A piece takes about 10 ms, and the queue is kept near 25 ms. Pieces share the stream with urgent
// frames, since on TCP a second stream would wait in the same socket. Bulk yields to the application's
// own traffic, down to 4 KiB a second. A peer of the first release gets each frame whole.
package flow

import (
	"cmp"
	"time"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Lane is a kind of traffic. Lanes that have frames waiting share the line equally, so
// one with little traffic hardly waits.
type Lane uint8

// The lanes. Their numbers go on the wire.
const (
	// Urgent frames are not this package's to send.
	Urgent Lane = iota
	SmallCalls
	LargeCalls
	SmallAnswers
	LargeAnswers
	// Repair may have a cap of its own.
	Repair

	lanes = int(Repair) + 1
)

// A Parcel is a frame on its way to a peer.
type Parcel struct {
	To    overlay.Peer
	Frame *pb.Frame
	// Size is the frame's encoded length.
	Size int
	Lane Lane
	// RTT is the round trip to the peer without queues, or zero if that is unknown.
	RTT time.Duration
	// Slack lets the parcels of its lane go first that come up to so much later.
	Slack time.Duration

	// path is nil once the parcel has arrived or been dropped.
	path *path
	// number orders those that are due at the same time.
	number  uint64
	queued  time.Time
	ended   time.Time
	encoded []byte
	// sent counts the bytes that have left.
	sent int
}

// UnderWay reports whether the parcel is waiting, or is large and not yet acknowledged.
func (p *Parcel) UnderWay() bool { return p != nil && p.path != nil }

// Unsent reports whether all of the parcel is still waiting.
func (p *Parcel) Unsent() bool { return p.UnderWay() && p.sent == 0 }

// Moved is when the parcel last made headway, which waiting for its turn counts as.
// It is zero for one that left at once.
func (p *Parcel) Moved(now time.Time) time.Time {
	switch {
	case p == nil:
		return time.Time{}
	case p.path == nil:
		return p.ended
	case p.path.stalled(now):
		return p.path.since
	}
	return now
}

// compare orders the parcels of a lane.
func (p *Parcel) compare(other *Parcel) int {
	return cmp.Or(p.queued.Add(p.Slack).Compare(other.queued.Add(other.Slack)), cmp.Compare(p.number, other.number))
}

func (p *Parcel) end(at time.Time) { p.path, p.ended, p.encoded = nil, at, nil }
