package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/membership/lifecycle"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

const (
	// Every peer joins through the first few, which may restart but never stay down.
	bootstrapPeers = 2
	// A tiny store is one bad peer's. A crowded one is everybody's: it has room for all
	// the records of a run, but the ballast fills half of it, so that quotas apply.
	tinyStore, crowdedStore, ballast = 4 << 10, 192 << 10, 170
)

// The weather is the faults that a run draws from, and those that are in force.
type weather struct {
	kinds []func(*search)
	// maxBad bounds the peers that are bad at one time.
	maxBad     int
	storeLimit int64
	step       int
	spells     []spell
	// down are the peers that have crashed and will be back.
	down    map[int]bool
	leavers []int
}

// A spell is a fault that ends at some step.
type spell struct {
	name  string
	until int
	mend  func()
}

// begin starts the first peers. Each run leaves out some kinds of fault, since with
// all of them at once the ring would seldom settle, and few would get far.
func (s *search) begin() {
	s.kinds = []func(*search){(*search).joinServers, (*search).rest, (*search).rest}
	for _, kind := range []func(*search){
		(*search).joinClient, (*search).joinMisfit, (*search).crash, (*search).outage, (*search).cutPower,
		(*search).leave, (*search).exodus, (*search).drain, (*search).partition, (*search).spoilLinks,
		(*search).suspend, (*search).jumpClock, (*search).spoilDisk, (*search).lie, (*search).narrowLines,
	} {
		if s.rand.IntN(2) == 0 {
			s.kinds = append(s.kinds, kind)
		}
	}
	s.maxBad, s.down = pick(s.rand, 1, 1, 1, 3), make(map[int]bool)
	size := 3 + s.rand.IntN(pick(s.rand, 6, 30))
	if s.rand.IntN(8) == 0 {
		s.storeLimit, size = crowdedStore, 3+s.rand.IntN(s.config.Holders)
	}
	s.tell("%d servers, %d holders, store limit %d", size, s.config.Holders, s.storeLimit)
	for range size {
		s.join(Setup{NoDisk: s.rand.IntN(6) == 0})
	}
	if s.pass(10 * time.Second); s.storeLimit > 0 || s.rand.IntN(4) > 0 {
		s.rest()
	}
	if s.storeLimit > 0 {
		s.provideBallast()
	}
}

func (s *search) nextFault() {
	s.step++
	s.mendIf(func(sp spell) bool { return sp.until <= s.step })
	pick(s.rand, s.kinds...)(s)
	s.observe()
	for _, r := range s.history.Reads {
		if s.running(&r.Op) {
			s.noteReach(s.hosts[r.Origin], r)
		}
	}
}

// cast notes a fault that is mended some steps later.
func (s *search) cast(name string, steps int, mend func()) {
	s.tell("%s", name)
	s.spells = append(s.spells, spell{name, s.step + 1 + s.rand.IntN(steps), mend})
}

func (s *search) mendIf(over func(spell) bool) {
	s.spells = slices.DeleteFunc(s.spells, func(sp spell) bool {
		if !over(sp) {
			return false
		}
		s.tell("end: %s", sp.name)
		sp.mend()
		s.unsettle()
		return true
	})
}

func (s *search) mendAll() { s.mendIf(func(spell) bool { return true }) }

// rest lets the ring settle if it can and, now and then, a suspension grow long.
func (s *search) rest() {
	for began := s.now; !s.settled && s.now-began < time.Minute; {
		s.pass(time.Second)
	}
	if s.rand.IntN(40) == 0 {
		s.pass(11 * time.Minute)
	}
}

// some draws up to count of the peers that are awake and fit a purpose.
func (s *search) some(count int, fit func(*host) bool) (peers []int) {
	for _, i := range s.rand.Perm(len(s.hosts)) {
		if h := s.hosts[i]; len(peers) < count && h.awake() && fit(h) {
			peers = append(peers, i)
		}
	}
	return peers
}

func anyPeer(*host) bool     { return true }
func mayGo(h *host) bool     { return h.index >= bootstrapPeers }
func hasDisk(h *host) bool   { return !h.setup.NoDisk }
func isServer(h *host) bool  { return !h.setup.Client }
func isLying(h *host) bool   { return h.liar != nil }
func isOffTime(h *host) bool { return h.offset != 0 }

func isBad(h *host) bool {
	sick := h.disk.state != fault.DiskHealthy
	return sick || isLying(h) || isOffTime(h) || h.setup.NoValidator || h.setup.StoreLimit == tinyStore
}

// those returns the peers of a kind that are running or will be again.
func (s *search) those(are func(*host) bool) (peers []int) {
	for _, h := range s.hosts {
		if (h.node != nil || s.down[h.index]) && are(h) {
			peers = append(peers, h.index)
		}
	}
	return peers
}

// spoil draws up to count sound peers that fit, as far as the run may have more bad ones.
func (s *search) spoil(count int, fit func(*host) bool) []int {
	return s.some(min(count, s.maxBad-len(s.those(isBad))), func(h *host) bool { return !isBad(h) && fit(h) })
}

func (s *search) join(setup Setup) *host {
	if setup.StoreLimit == 0 {
		setup.StoreLimit = s.storeLimit
	}
	i, err := s.JoinWith(setup, 0, 1)
	require.NoError(s.t, err)
	if !setup.NoDisk {
		// From now on it keeps only what it has saved.
		require.NoError(s.t, s.SetDisk(i, fault.DiskHealthy))
	}
	s.spotlight = i
	s.unsettle()
	return s.hosts[i]
}

func (s *search) joinServers() {
	for range 1 + s.rand.IntN(3) {
		h := s.join(Setup{NoDisk: s.rand.IntN(6) == 0})
		s.tell("%d joins, with a disk: %v", h.index, hasDisk(h))
	}
}

func (s *search) joinClient() { s.tell("%d joins as a client", s.join(Setup{Client: true}).index) }

// joinMisfit starts a server that its operator will have to put right.
func (s *search) joinMisfit() {
	setup := pick(s.rand, Setup{NoValidator: true}, Setup{StoreLimit: tinyStore}, Setup{ClockOffset: s.clockError()})
	if len(s.those(isBad)) >= s.maxBad || setup.ClockOffset != 0 && len(s.those(isOffTime)) > 0 {
		return
	}
	h := s.join(setup)
	s.cast(fmt.Sprintf("%d joins with %+v", h.index, setup), 12, func() {
		if s.ShiftClock(h.index, -h.offset); setup.ClockOffset == 0 {
			h.setup = Setup{StoreLimit: s.storeLimit}
			s.restart(h.index)
		}
	})
}

func (s *search) clockError() time.Duration {
	size := pick(s.rand, 20*time.Second, 3*time.Minute, 15*time.Minute, 2*time.Hour, 72*time.Hour)
	return pick(s.rand, size, size, -size, -size, time.Unix(0, 0).Sub(s.Now()))
}

// jumpClock leaves all clocks but one right, since the network's time is the majority's.
func (s *search) jumpClock() {
	if len(s.those(isOffTime)) > 0 {
		return
	}
	for _, i := range s.spoil(1, anyPeer) {
		by := s.clockError()
		s.ShiftClock(i, by)
		s.spotlight = i
		s.cast(fmt.Sprintf("%d's clock is off by %v", i, by), 8, func() { s.ShiftClock(i, -by) })
	}
}

func (s *search) spoilDisk() {
	state := pick(s.rand, fault.DiskFull, fault.DiskSlow, fault.DiskHung)
	for _, i := range s.spoil(1+s.rand.IntN(3), hasDisk) {
		require.NoError(s.t, s.SetDisk(i, state))
		s.cast(fmt.Sprintf("%d has %v", i, state), 8, func() { require.NoError(s.t, s.SetDisk(i, fault.DiskHealthy)) })
	}
}

// lie spares a last copy as a crash does. It ends with a restart, or
// the peer would take the gaps in its store for the truth.
func (s *search) lie() {
	for _, i := range s.spoil(1, func(h *host) bool { return isServer(h) && hasDisk(h) && s.expendable(h.index) }) {
		lie := pick(s.rand, fault.Lies()...)
		require.NoError(s.t, s.SetLie(i, lie))
		s.cast(fmt.Sprintf("%d lies: %v", i, lie), 8, func() {
			require.NoError(s.t, s.SetLie(i, fault.Honest))
			s.restart(i)
		})
	}
}

func (s *search) suspend() {
	for _, i := range s.some(1+s.rand.IntN(2), anyPeer) {
		s.Suspend(i)
		s.silence(i)
		s.cast(fmt.Sprintf("%d is suspended", i), 6, func() {
			s.Resume(i)
			s.spotlight = i
		})
	}
}

func (s *search) partition() {
	side := s.some(1+s.rand.IntN(pick(s.rand, 1, 3, len(s.Live())/2+1)), anyPeer)
	if len(side) == 0 {
		return
	}
	// The new side may bring together peers that were apart.
	s.lossy = s.lossy || s.partitioned()
	s.Partition(side...)
	s.spotlight = side[0]
	s.unsettle()
	s.cast(fmt.Sprint("partition of ", side), 6, func() {
		s.lossy = s.lossy || s.partitioned()
		s.Heal()
	})
}

func (s *search) spoilLinks() {
	lossy := Faults{Loss: 0.2 * s.rand.Float64(), Delay: time.Duration(s.rand.IntN(2000)) * time.Millisecond}
	faults := pick(s.rand, lossy, Faults{Blocked: 0.2 * s.rand.Float64()})
	s.SetFaults(faults)
	s.lossy = true
	s.unsettle()
	s.cast(fmt.Sprintf("links have %+v", faults), 4, func() { s.SetFaults(Faults{}) })
}

// narrowLines loses no frame, so it excuses no answer.
func (s *search) narrowLines() {
	line := fault.Line{Uplink: pick(s.rand, 250_000, 1_000_000, 5_000_000), Loss: pick(s.rand, 0, 0.02, 0.05)}
	peers := s.some(pick(s.rand, 1, 3, len(s.hosts)), anyPeer)
	set := func(line fault.Line) {
		for _, i := range peers {
			require.NoError(s.t, s.SetLine(i, line))
		}
	}
	set(line)
	s.cast(fmt.Sprintf("%v have %+v", peers, line), 12, func() { set(fault.Line{}) })
}

// restart leaves a peer alone that is down.
func (s *search) restart(i int) {
	if h := s.hosts[i]; h.node != nil {
		for _, w := range s.writes {
			// Without a disk it is about to lose a copy that it may have acknowledged.
			if !w.Ended {
				s.noteCopies(w)
			}
		}
		require.NoError(s.t, s.Restart(i))
		if s.spotlight = i; !hasDisk(h) {
			s.silence(i)
		}
		s.unsettle()
	}
}

func (s *search) cutPower() {
	for _, i := range s.some(pick(s.rand, 1, 1, 3, len(s.hosts)), anyPeer) {
		if hasDisk(s.hosts[i]) || s.expendable(i) {
			s.tell("%d restarts, with a disk: %v", i, hasDisk(s.hosts[i]))
			s.restart(i)
		}
	}
}

func (s *search) outage() {
	for _, i := range s.some(1+s.rand.IntN(2), hasDisk) {
		s.Crash(i)
		s.down[i] = true
		s.silence(i)
		s.cast(fmt.Sprintf("%d is down", i), 6, func() {
			require.NoError(s.t, s.Restart(i))
			delete(s.down, i)
			s.spotlight = i
		})
	}
}

func (s *search) crash() {
	for _, i := range s.some(1+s.rand.IntN(3), mayGo) {
		if s.expendable(i) {
			s.tell("%d crashes", i)
			s.Crash(i)
			s.silence(i)
		}
	}
}

func (s *search) leave()  { s.dismiss(s.some(1, mayGo)) }
func (s *search) exodus() { s.dismiss(s.some(2+s.rand.IntN(len(s.Live())+1), mayGo)) }

// dismiss has peers leave together. It spares a last copy only where nobody can take it.
func (s *search) dismiss(peers []int) {
	stranded := func(i int) bool { return !s.hasHeir(i, peers) && !s.expendable(i, peers...) }
	if len(peers) == 0 || slices.ContainsFunc(peers, stranded) {
		return
	}
	s.tell("%v leave", peers)
	s.leavers = peers
	s.startOperations(time.Second)
	for _, i := range peers {
		if !s.hasHeir(i, peers) {
			s.silence(i)
		}
	}
	s.unsettle()
	s.LeaveTogether(peers...)
	s.vacate(peers...)
}

// drain takes a peer at its word: once it has drained, it may crash.
func (s *search) drain() {
	for _, i := range s.some(1, func(h *host) bool { return mayGo(h) && isServer(h) }) {
		if s.lies && !s.expendable(i) {
			return
		}
		s.tell("%d drains", i)
		s.startOperations(time.Second)
		s.unsettle()
		if err := s.Drain(i); err != nil {
			s.tell("%d stays: %v", i, err)
			return
		}
		s.Crash(i)
		s.vacate(i)
	}
}

// hasHeir reports whether a leaver can reach a healthy server that stays: one of its
// links, or of the links of those who leave with it. A liar may pose as one.
func (s *search) hasHeir(i int, leavers []int) bool {
	if s.faults != (Faults{}) || s.lies || s.hosts[i].tooSlowToHandOver() {
		return false
	}
	known := []int{i}
	for next := 0; next < len(known); next++ {
		for _, l := range s.Links(known[next]) {
			switch h := s.byID[l.ID]; {
			case !s.hosts[i].reaches(h) || slices.Contains(known, h.index):
			case slices.Contains(leavers, h.index):
				known = append(known, h.index)
			case isServer(h) && !isBad(h):
				return true
			}
		}
	}
	return false
}

// tooSlowToHandOver reports whether a leaver's records alone would fill its line for half
// of its time. The rest goes on finding an heir, on round trips and on its other traffic.
func (h *host) tooSlowToHandOver() bool {
	uplink := int64(h.line.Uplink)
	return uplink > 0 && time.Duration(8*h.encodedSize()*int64(time.Second)/uplink) > lifecycle.LeaveTimeout/2
}

// encodedSize is about what the host's records take on a line.
func (h *host) encodedSize() (size int64) {
	const overhead = 400
	for _, e := range entriesOf(h.records) {
		size += int64(overhead + store.RecordSize(e.Record))
	}
	return size
}

// expendable reports whether a peer has the last copy of nothing, which no protocol could
// save from a crash. A copy outside the holders does not count: they may have told its
// keeper to drop it a moment ago.
func (s *search) expendable(victim int, goingToo ...int) bool {
	keepers := s.those(func(h *host) bool {
		return h.node != nil && h.index != victim && !isLying(h) && !slices.Contains(goingToo, h.index)
	})
	for _, e := range entriesOf(s.hosts[victim].records) {
		if !slices.ContainsFunc(keepers, func(i int) bool {
			return s.Self(i).Holds.Contains(e.Position) && s.keeps(s.hosts[i], e.Slot) >= versionOf(e.Record)
		}) {
			return false
		}
	}
	return true
}
