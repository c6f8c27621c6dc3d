package history

import (
	"slices"
	"sort"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Scene is the state of the network from one moment until the next scene.
type Scene struct {
	From time.Duration
	// Seats are the servers in ring order.
	Seats []Seat
	// Sides has the side of a partition that each peer is on. Those it lacks are on side 0.
	Sides map[int]int
	// Away are the peers that are down or suspended, and will be back.
	Away []int
	// Settled is set while the links are sound, the ring is sorted and repair has run.
	Settled bool
	// Lossy is set from the loss of frames, the end of a partition or the founding of a
	// second ring, until the ring has settled.
	Lossy bool
	// Bad are the peers that lie, or have a wrong clock or set-up, or a sick disk.
	Bad []int
	// Lies is set while a peer lies and, if the ring has not settled, until it has. A
	// wrong clock counts as a lie where no two servers can outvote it.
	Lies bool
	// Orphans is set if the ring has settled with an arc whose holders were all lost.
	Orphans bool
	// Amnesia is set from when a server that is new, or has no disk, may have founded
	// an empty ring, until the ring has settled.
	Amnesia bool
	// Reshuffled is set if a server has joined, left, moved or restarted since the ring
	// was last settled with nobody silent.
	Reshuffled bool
}

// A Seat is a server's place on the ring.
type Seat struct {
	Peer     int
	Position overlay.Position
	// Silent is set from a crash or a suspension until the ring has settled after it.
	Silent bool
}

// Holders returns the seat of a position's owner and those before it, up to count in all.
func (s *Scene) Holders(p overlay.Position, count int) []Seat {
	size := len(s.Seats)
	end := sort.Search(size, func(i int) bool { return s.Seats[i].Position > p })
	holders := make([]Seat, min(count, size))
	for i := range holders {
		holders[i] = s.Seats[(end-1-i+size)%size]
	}
	return holders
}

// during reports whether anything was so in a scene between two times.
func (h *History) during(from, to time.Duration, was func(*Scene) bool) bool {
	first := sort.Search(len(h.Scenes), func(i int) bool { return h.Scenes[i].From > from }) - 1
	for i := max(first, 0); i < len(h.Scenes) && h.Scenes[i].From <= to; i++ {
		if was(&h.Scenes[i]) {
			return true
		}
	}
	return false
}

// outOfTouch is the limit of C: frames were being lost, or a peer could reach no
// majority of a slot's holders.
func (h *History) outOfTouch(peer int, slot Slot, from, to time.Duration) bool {
	position := slot.Position()
	return h.during(from, to, func(s *Scene) bool {
		holders := s.Holders(position, h.Holders)
		all := len(holders)
		reached := slices.DeleteFunc(holders, func(seat Seat) bool { return seat.Silent || s.Sides[seat.Peer] != s.Sides[peer] })
		return s.Lossy || 2*len(reached) <= all
	})
}

// unprotected is the limit of D.
func (h *History) unprotected(s *Scene) bool {
	servers := 0
	for _, seat := range s.Seats {
		if !seat.Silent {
			servers++
		}
	}
	return !s.Settled || s.Orphans || servers < 3 || h.Holders < 3 || len(s.Bad) > 1
}

// misled reports whether a peer was lying where D does not hold.
func (h *History) misled(from, to time.Duration) bool {
	return h.during(from, to, func(s *Scene) bool { return s.Lies && h.unprotected(s) })
}

// misledAbout is misled from the start of a write. A holder without room for it, beside a
// liar, is a second bad peer.
func (h *History) misledAbout(w *Write, to time.Duration) bool {
	return h.misled(w.Start, to) || w.OverQuota && h.during(w.Start, to, func(s *Scene) bool { return s.Lies })
}

// forgotten reports whether nobody that a read reached can have known of a write: it met
// an empty ring, or no honest copy was in reach, and the peers who knew that have been
// displaced or have taken a liar's copy for complete.
func (h *History) forgotten(r *Read, w *Write) bool {
	return h.during(r.Start, r.End, func(s *Scene) bool {
		return s.Amnesia || s.Reshuffled && slices.Contains(r.Beyond, w.Version) || slices.Contains(r.LiarsOnly, w.Version)
	})
}
