package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/antientropy"
	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim/internal/history"
)

// An observer writes a history's scenes from what is so, and follows each write's copies.
type observer struct {
	durable map[*host]versions
	seats   map[int]history.Seat
	// These are as in [history.Scene].
	settled, lossy, lies, orphans, amnesia, reshuffled bool
}

// pass is Run under the observer's eye.
func (s *search) pass(d time.Duration) {
	for end := s.now + d; s.now < end; {
		s.Run(min(time.Second, end-s.now))
		if s.observe(); !s.settled && s.checkSettled() == nil {
			s.settle()
		}
		if s.settled {
			s.noteRepairs()
		}
	}
}

func (s *search) unsettle() {
	s.settled = false
	s.observe()
}

func (s *search) silence(i int) {
	if seat, seated := s.seats[i]; seated {
		seat.Silent = true
		s.seats[i] = seat
	}
	s.unsettle()
}

// vacate takes out the seats of peers that have handed their records over.
func (s *search) vacate(peers ...int) {
	maps.DeleteFunc(s.seats, func(i int, seat history.Seat) bool { return !seat.Silent && slices.Contains(peers, i) })
	s.reshuffled = true
	s.unsettle()
}

// settle keeps the seats of those that will be back, since they will have missed writes.
func (s *search) settle() {
	for i, seat := range s.seats {
		seat.Silent = !s.hosts[i].awake()
		if s.seats[i] = seat; s.hosts[i].node == nil && !s.down[i] {
			delete(s.seats, i)
		}
	}
	s.settled, s.lossy, s.amnesia, s.orphans = true, false, false, slices.ContainsFunc(s.hosts, s.orphaned)
	s.observe()
}

func (s *search) partitioned() bool {
	return slices.ContainsFunc(s.hosts, func(h *host) bool { return h.side != 0 })
}

// checkSettled takes a healthy server's word that it is synced, and so puts that word to the test.
func (s *search) checkSettled() error {
	if s.partitioned() || s.faults != (Faults{}) {
		return errors.New("the links are not sound")
	}
	for _, h := range s.hosts {
		if !h.awake() {
			continue
		}
		switch status := h.node.Status(); {
		case status.Client:
			if slices.ContainsFunc(status.Links, func(l overlay.Link) bool { return !s.byID[l.ID].awake() }) {
				return fmt.Errorf("client %d has a gateway that is gone", h.index)
			}
			if len(status.Links) < min(2, len(s.those(func(other *host) bool { return other.awake() && isServer(other) }))) {
				return fmt.Errorf("client %d has no second gateway", h.index)
			}
		case !status.Synced && !isBad(h) && !s.orphaned(h):
			return fmt.Errorf("peer %d is not synced: %w", h.index, cmp.Or(status.Problem, status.Sick, status.Shortfall))
		}
	}
	return s.CheckRing()
}

// orphaned reports whether a server waits for lost holders, and enough are gone for that to be fair.
func (s *search) orphaned(h *host) bool {
	gone := len(s.hosts) - len(s.those((*host).awake))
	return h.awake() && errors.Is(h.node.Status().Shortfall, antientropy.ErrOrphaned) && 2*gone >= s.config.Holders
}

// deceives reports whether a peer lies, or has a wrong clock and too few links to outvote it.
func (s *search) deceives(h *host) bool {
	if isLying(h) || h.offset.Abs() <= protocol.MaxClockSkew || !h.awake() || h.phase == lifecycle.Joining {
		return isLying(h)
	}
	return len(slices.DeleteFunc(s.Links(h.index), func(l overlay.Link) bool { return !h.reaches(s.byID[l.ID]) })) < 2
}

// observe begins a new scene if anything has changed. Some overlays move their peers,
// which unsettles the ring as a leave and a join do.
func (s *search) observe() {
	if s.seats == nil {
		s.seats = make(map[int]history.Seat)
	}
	scene := history.Scene{Sides: make(map[int]int), Bad: s.those(isBad), Away: s.those(func(h *host) bool { return !h.awake() })}
	for _, h := range s.hosts {
		if h.side != 0 {
			scene.Sides[h.index] = h.side
		}
		if !h.awake() || !isServer(h) {
			continue
		}
		self := h.node.Self()
		seat, seated := s.seats[h.index]
		if h.phase == lifecycle.Joining || self.Position != seat.Position {
			s.settled, s.reshuffled = false, true
		}
		if h.phase == lifecycle.Joining && !s.reachesRing(h) {
			// It may found a second ring, which is a partition until the two have met.
			s.lossy, s.amnesia = true, s.amnesia || !seated || !hasDisk(h)
		}
		if self.Owns != (overlay.Arc{}) {
			s.seats[h.index] = history.Seat{Peer: h.index, Position: self.Position, Silent: seat.Silent}
		}
	}
	s.lies = s.lies && !s.settled || len(s.those(s.deceives)) > 0
	scene.Seats = slices.SortedFunc(maps.Values(s.seats), func(a, b history.Seat) int { return cmp.Compare(a.Position, b.Position) })
	s.reshuffled = s.reshuffled && (!s.settled || slices.ContainsFunc(scene.Seats, func(seat history.Seat) bool { return seat.Silent }))
	scene.Settled, scene.Lossy, scene.Lies = s.settled, s.lossy, s.lies
	scene.Orphans, scene.Amnesia, scene.Reshuffled = s.orphans, s.amnesia, s.reshuffled
	if scenes := s.history.Scenes; len(scenes) > 0 {
		if scene.From = s.scene().From; reflect.DeepEqual(&scene, s.scene()) {
			return
		}
		if scene.Settled && !s.scene().Settled {
			s.tell("the ring has settled")
		}
	}
	scene.From = s.instant()
	s.history.Scenes = append(s.history.Scenes, scene)
}

// reachesRing reports whether a peer has a bootstrap peer to join through.
func (s *search) reachesRing(h *host) bool {
	return slices.ContainsFunc(s.hosts[:min(bootstrapPeers, len(s.hosts))], func(seed *host) bool {
		return seed != h && h.reaches(seed) && seed.phase != lifecycle.Joining
	})
}

func (s *search) scene() *history.Scene { return &s.history.Scenes[len(s.history.Scenes)-1] }

// afterPowerCut returns the records that a host would start with if it lost power now.
func (s *search) afterPowerCut(h *host) *recorddb.DB {
	limit := cmp.Or(h.setup.StoreLimit, recorddb.DefaultMemory)
	db, err := recorddb.Open(recorddb.Config{Disk: &lsmtest.Disk{Durable: h.disk.Durable}, Memory: 1 << 30, DiskLimit: limit, Rank: h.records.Ranking()})
	require.NoError(s.t, err)
	require.False(s.t, db.Damaged())
	return db
}

// versions are those in a disk's slots, as of some sync.
type versions struct {
	syncs  int
	bySlot map[store.Slot]int
}

// keeps returns the version in a slot that is as durable as the host can make it, or zero.
func (s *search) keeps(h *host, slot store.Slot) int {
	if h.setup.NoDisk {
		v := h.records.View()
		defer v.Release()
		if e := v.Get(slot); e != nil {
			return versionOf(e.Record)
		}
		return 0
	}
	if s.durable == nil {
		s.durable = make(map[*host]versions)
	}
	if s.durable[h].syncs != h.disk.syncs {
		s.durable[h] = versions{h.disk.syncs, make(map[store.Slot]int)}
		for _, e := range entriesOf(s.afterPowerCut(h)) {
			s.durable[h].bySlot[e.Slot] = versionOf(e.Record)
		}
	}
	return s.durable[h].bySlot[slot]
}

// overQuota reports whether a host would refuse a write for want of room. It tries that on a copy.
func (s *search) overQuota(h *host, e *store.Entry) (over bool) {
	if h.setup.StoreLimit == 0 {
		return false
	}
	cfg := recorddb.Config{Memory: h.setup.StoreLimit, Rank: h.records.Ranking()}
	db, entries := recorddb.New(cfg), entriesOf(h.records)
	if !h.setup.NoDisk {
		db, entries = s.afterPowerCut(h), nil
	}
	require.NoError(s.t, db.Edit(func(t *recorddb.Txn) {
		for _, held := range entries {
			require.NoError(s.t, t.Set(held, recorddb.NoLimit))
		}
		over = t.Set(e, recorddb.Quota) != nil
	}))
	return over
}

func (s *search) noteRepairs() {
	s.unrepaired = slices.DeleteFunc(s.unrepaired, func(w *write) bool {
		lacks := func(seat history.Seat) bool {
			return seat.Silent || s.keeps(s.hosts[seat.Peer], w.entry.Slot) < w.Version
		}
		if slices.ContainsFunc(s.scene().Holders(w.entry.Position, s.config.Holders), lacks) {
			return false
		}
		w.Repaired = s.now
		return true
	})
}

// keepers returns the peers that have a write, or a later one.
func (s *search) keepers(w *write) []int {
	return s.those(func(h *host) bool { return s.keeps(h, w.entry.Slot) >= w.Version })
}

// noteReach notes the writes of which a reader can reach no honest copy.
func (s *search) noteReach(reader *host, r *history.Read) {
	strangers := s.strangersTo(reader)
	for _, w := range s.writes {
		if !r.Covers(w.Slot) {
			continue
		}
		inReach := slices.DeleteFunc(s.keepers(w), func(i int) bool {
			return !reader.reaches(s.hosts[i]) || isLying(s.hosts[i]) || slices.Contains(strangers, i)
		})
		if len(inReach) == 0 || s.ringsApart(reader.index, inReach) {
			r.Beyond = append(r.Beyond, w.Version)
		}
		if len(inReach) == 0 && slices.ContainsFunc(s.keepers(w), func(i int) bool { return isLying(s.hosts[i]) && reader.reaches(s.hosts[i]) }) {
			r.LiarsOnly = append(r.LiarsOnly, w.Version)
		}
	}
}

// strangersTo returns the peers to which no links lead from a reader, if peers have lost
// touch on a reshuffled ring. That may then fall into rings that know nothing of each other.
// A reader without any link has no such excuse: it knows that it is cut off.
func (s *search) strangersTo(reader *host) []int {
	if !s.reshuffled || !s.partitioned() && !s.lossy || len(s.Links(reader.index)) == 0 {
		return nil
	}
	known := []int{reader.index}
	for next := 0; next < len(known); next++ {
		for _, l := range s.Links(known[next]) {
			if h := s.byID[l.ID]; reader.reaches(h) && !slices.Contains(known, h.index) {
				known = append(known, h.index)
			}
		}
	}
	return s.those(func(h *host) bool { return !slices.Contains(known, h.index) })
}

// ringsApart reports whether all of some keepers were away from a reader's reshuffled ring,
// and that has not settled with them since. Nothing tells it that they are back.
func (s *search) ringsApart(reader int, keepers []int) bool {
	for _, scene := range slices.Backward(s.history.Scenes) {
		if !scene.Reshuffled {
			break
		}
		if !slices.ContainsFunc(keepers, func(i int) bool { return scene.Sides[i] == scene.Sides[reader] && !slices.Contains(scene.Away, i) }) {
			return true
		}
		if scene.Settled {
			break
		}
	}
	return false
}

func (s *search) noteLosses() {
	for _, w := range s.writes {
		w.Lost = len(s.keepers(w)) == 0
	}
}

// checkPlacement checks that each acknowledged write, unless lost, is on all its holders, and nowhere else.
func (s *search) checkPlacement() error {
	for _, w := range s.writes {
		keepers := s.keepers(w)
		holders := s.those(func(h *host) bool { return h.node.Self().Holds.Contains(w.entry.Position) })
		if w.Acknowledged() && len(keepers) > 0 && !slices.Equal(keepers, holders) {
			return fmt.Errorf("%v is on %v, but its holders are %v", w.Write, keepers, holders)
		}
	}
	return nil
}
