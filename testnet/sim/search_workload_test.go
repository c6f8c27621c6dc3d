package sim

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/node"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim/internal/history"
)

const (
	writesPerStep, readsPerStep = 3, 4
	// Keys are few, so that writes meet. Names lie evenly round the ring.
	valueKeys, providerKeys, names = 30, 10, 32
	// A value begins with its version. One in largeShare is padded, so that it goes in pieces.
	versionDigits, largeShare, largePadding = 5, 4, 40_000
	// operationLimit is far more than the time-outs of a listing's requests add up to.
	operationLimit = 30 * time.Minute
	// A refusal that takes longer than promptly may come from a holder that was left out as
	// silent, and so may any on unsound links.
	promptly = 500 * time.Millisecond
)

// A workload makes requests as a router does, while the run goes on, and records them.
type workload struct {
	// spotlight is the peer that the last fault befell. It makes more than its share.
	spotlight          int
	writes, unrepaired []*write
	// open has the node of each operation that has not ended.
	open   map[*history.Op]*node.Node
	copies map[call]*round
}

type write struct {
	*history.Write
	entry *store.Entry
	// rounds are the times that a coordinator has sent copies of it to the other holders.
	rounds []*round
	// routed is when it was last sent to each peer.
	routed map[*host]time.Duration
}

type round struct {
	// holders are those that it has sent a copy.
	holders     []*host
	coordinator *host
	began       time.Duration
	copied      *pb.Store
	refusers    []int
}

type call struct {
	from, to *host
	id       uint32
}

// versionOf reads a record's value, which is the number of its write.
func versionOf(r *pb.Record) int {
	version, _ := strconv.Atoi(string(r.GetValue()[:min(len(r.GetValue()), versionDigits)]))
	return version
}

func nameAt(i int) string { return string([]byte{byte(i*256/names + 1)}) }

// startOperations spreads some over the time to come, most of them over its start.
func (s *search) startOperations(within time.Duration) {
	for i := range writesPerStep + readsPerStep {
		delay, operation := time.Duration(s.rand.Float64()*s.rand.Float64()*float64(within)), s.readAny
		if i < writesPerStep {
			operation = s.writeAny
		}
		s.fromAnyPeer(delay, operation)
	}
}

func (s *search) fromAnyPeer(delay time.Duration, operation func(*host)) {
	for _, i := range s.some(1, anyPeer) {
		if s.rand.IntN(3) == 0 && s.hosts[s.spotlight].awake() {
			i = s.spotlight
		}
		s.whenJoined(s.hosts[i], delay, operation)
	}
}

// whenJoined holds a request back as a router does, which takes none once it is closing.
func (s *search) whenJoined(h *host, delay time.Duration, operation func(*host)) {
	h.After(delay, func() {
		if !h.node.MayAsk() {
			s.whenJoined(h, 100*time.Millisecond, operation)
		} else if !slices.Contains(s.leavers, h.index) {
			operation(h)
		}
	})
}

// judges reports whether a router would take a request for a slot at all.
func (h *host) judges(slot history.Slot) bool {
	return slot.Kind != pb.Record_VALUE || !h.setup.NoValidator
}

func (s *search) anySlot(author int) history.Slot {
	return pick(s.rand,
		history.Slot{Kind: pb.Record_VALUE, Key: fmt.Sprint("value ", s.rand.IntN(valueKeys)), Author: history.Anyone},
		history.Slot{Kind: pb.Record_PROVIDER, Key: fmt.Sprint("content ", s.rand.IntN(providerKeys)), Author: author},
		history.Slot{Kind: pb.Record_NAME, Key: nameAt(s.rand.IntN(names)), Author: author},
	)
}

// writeAny makes a new record, or withdraws or renews one of the peer's own.
func (s *search) writeAny(h *host) {
	own := slices.DeleteFunc(slices.Clone(s.writes), func(w *write) bool { return w.Author != h.index })
	if len(own) > 0 && s.rand.IntN(5) < 2 {
		last := pick(s.rand, own...)
		s.write(h, last.Slot, !last.Withdrawn)
	} else {
		s.write(h, s.anySlot(h.index), false)
	}
}

func (s *search) provideBallast() {
	for i := range ballast {
		s.whenJoined(s.hosts[0], 0, func(h *host) {
			s.write(h, history.Slot{Kind: pb.Record_PROVIDER, Key: fmt.Sprint("ballast ", i), Author: 0}, false)
		})
	}
	s.pass(5 * time.Second)
}

func (s *search) begins(h *host, op *history.Op) {
	if s.open == nil {
		s.open, s.copies = make(map[*history.Op]*node.Node), make(map[call]*round)
	}
	op.Origin, op.Start, s.open[op] = h.index, s.instant(), h.node
}

// running reports whether an operation has yet to end, and its origin runs on.
func (s *search) running(op *history.Op) bool {
	origin := s.open[op]
	return origin != nil && origin == s.hosts[op.Origin].node
}

func (s *search) ends(op *history.Op, err error) {
	s.observe()
	// Nothing is promised to a liar, whose own copy may have gaps.
	op.End, op.Ended, op.Err = s.instant(), !isLying(s.hosts[op.Origin]), err
	delete(s.open, op)
}

func (s *search) write(h *host, slot history.Slot, withdrawn bool) {
	if !h.judges(slot) {
		return
	}
	h.node.AwaitTime(func() {
		w := &write{Write: &history.Write{Slot: slot, Version: len(s.writes) + 1, Withdrawn: withdrawn}, routed: make(map[*host]time.Duration)}
		value := fmt.Appendf(nil, "%0*d", versionDigits, w.Version)
		if slot.Kind == pb.Record_VALUE && s.storeLimit == 0 && w.Version%largeShare == 0 {
			value = append(value, make([]byte, largePadding)...)
		}
		record := s.record(h.index, slot.Kind, slot.Key, value)
		record.Withdrawn = withdrawn
		w.entry = store.NewEntry(record, 0)
		s.writes, s.history.Writes = append(s.writes, w), append(s.history.Writes, w.Write)
		s.begins(h, &w.Op)
		h.node.Request(w.entry.Position, wire.WriteRequest(record), func(reply *pb.Reply, err error) { s.written(w, reply, err) })
	})
}

func (s *search) written(w *write, reply *pb.Reply, err error) {
	s.ends(&w.Op, err)
	coordinator := w.Origin
	if path := reply.GetPath(); len(path) > 0 {
		coordinator = s.Number(peer.ID(path[len(path)-1].GetId()))
	}
	s.noteCopies(w)
	w.Superseded, w.Refused = reply.GetResult().GetWritten().GetSuperseded(), w.refusers(s.hosts[coordinator])
	w.OverQuota = err != nil && slices.ContainsFunc(s.scene().Holders(w.entry.Position, s.config.Holders), func(seat history.Seat) bool {
		return !isBad(s.hosts[seat.Peer]) && s.overQuota(s.hosts[seat.Peer], w.entry)
	})
	if !w.Acknowledged() {
		return
	}
	if s.unrepaired = append(s.unrepaired, w); s.rand.IntN(3) == 0 {
		// Not every holder has it yet.
		s.fromAnyPeer(time.Microsecond, func(h *host) { s.read(h, w.Slot) })
	}
}

// noteCopies counts peers that have gone too, since they may have handed the record on.
func (s *search) noteCopies(w *write) {
	for _, h := range s.hosts {
		if s.keeps(h, w.entry.Slot) >= w.Version && !slices.Contains(w.Stored, h.index) {
			w.Stored = append(w.Stored, h.index)
		}
	}
}

// refusers are those of the coordinator's best round, since one good round is enough.
// If the write has come to it again since the last, it had nobody left to ask.
func (w *write) refusers(coordinator *host) []int {
	rounds := slices.DeleteFunc(slices.Clone(w.rounds), func(r *round) bool { return r.coordinator != coordinator })
	if len(rounds) == 0 || rounds[len(rounds)-1].began < w.routed[coordinator] {
		return nil
	}
	return slices.Clone(slices.MinFunc(rounds, func(a, b *round) int { return len(a.refusers) - len(b.refusers) }).refusers)
}

// noteRefusals watches the copies that coordinators send. Those of one round share a message.
func (s *search) noteRefusals(from, to *host, frame *pb.Frame) {
	for _, record := range frame.GetRoute().GetRequest().GetWrite().GetRecords() {
		s.writes[versionOf(record)-1].routed[to] = s.instant()
	}
	if copied := frame.GetStore(); copied != nil && frame.GetAnswers() == 0 {
		w := s.writes[versionOf(copied.GetRecords()[0])-1]
		i := slices.IndexFunc(w.rounds, func(r *round) bool {
			// One that came in pieces is a message of its own. No round sends two to one holder.
			return r.copied == copied || len(copied.GetDigest()) > 0 && r.coordinator == from && r.began >= w.routed[from] && !slices.Contains(r.holders, to)
		})
		if i < 0 {
			i, w.rounds = len(w.rounds), append(w.rounds, &round{coordinator: from, began: s.instant(), copied: copied})
		}
		s.copies[call{from, to, frame.GetCall()}], w.rounds[i].holders = w.rounds[i], append(w.rounds[i].holders, to)
	} else if frame.GetReply().GetResult().GetWritten() != nil {
		// One that has been evicted is no holder any more, even if it is back before it refuses.
		maps.DeleteFunc(s.copies, func(c call, _ *round) bool { return c.from == from && c.to != nil && !s.linked(from, c.to) })
	} else if frame.GetRefusal() != nil && s.faults == (Faults{}) {
		if c, ok := s.copies[call{to, from, frame.GetAnswers()}]; ok && s.instant()-c.began < promptly && !slices.Contains(c.refusers, from.index) {
			// One whose goodbye has come is no holder any more.
			if s.linked(to, from) {
				c.refusers = append(c.refusers, from.index)
			}
		}
	}
}

func (s *search) readAny(h *host) {
	slot := s.anySlot(h.index)
	if len(s.writes) > 0 && s.rand.IntN(2) == 0 {
		slot = pick(s.rand, s.writes[max(0, len(s.writes)-4*writesPerStep):]...).Slot
	}
	s.read(h, slot)
}

// read asks for a slot's key and, if that is a name, for some that follow.
func (s *search) read(h *host, slot history.Slot) {
	if !h.judges(slot) {
		return
	}
	to := slot.Key + "\x00"
	if slot.Kind == pb.Record_NAME {
		to = string([]byte{byte(min(int(slot.Key[0])+1+s.rand.IntN(48), 0xff))})
	}
	s.list(h, slot.Kind, slot.Key, to)
}

func (s *search) list(h *host, kind pb.Record_Kind, from, to string) {
	r := &history.Read{Kind: kind, From: from, To: to, Found: make(map[history.Slot]int)}
	s.history.Reads = append(s.history.Reads, r)
	s.noteReach(h, r)
	if s.begins(h, &r.Op); kind == pb.Record_NAME {
		s.scan(h, r, quorum.NewCursor(from, to))
	} else {
		providers := kind == pb.Record_PROVIDER
		s.page(h, r, &pb.Read{Ranked: providers, Confirm: !providers})
	}
}

func (s *search) answered(r *history.Read, err error) {
	s.noteReach(s.hosts[r.Origin], r)
	s.ends(&r.Op, err)
}

func (s *search) found(r *history.Read, record *pb.Record) {
	// Number is Anyone for the empty author of a value.
	slot := history.Slot{Kind: record.GetKind(), Key: string(record.GetKeys()[0]), Author: s.Number(peer.ID(record.GetAuthor()))}
	r.Found[slot] = versionOf(record)
}

// page goes on until a key's records are confirmed. Those before are one peer's word.
func (s *search) page(h *host, r *history.Read, read *pb.Read) {
	read.Kind, read.Key, read.Near = r.Kind, []byte(r.From), []byte(h.node.Proximity())
	h.node.Request(overlay.Hash(r.From), wire.ReadRequest(read), func(reply *pb.Reply, err error) {
		page := reply.GetResult().GetPage()
		if err == nil && !read.GetConfirm() && !page.GetConfirmed() {
			s.page(h, r, &pb.Read{Ranked: true, Confirm: true})
			return
		}
		for _, record := range page.GetRecords() {
			s.found(r, record)
		}
		if r.Incomplete = page.GetIncomplete(); r.Incomplete && r.Kind == pb.Record_PROVIDER {
			err = quorum.ErrIncomplete
		}
		s.answered(r, err)
	})
}

func (s *search) scan(h *host, r *history.Read, cursor *quorum.Cursor) {
	if cursor.Done() {
		s.answered(r, cursor.Err())
		return
	}
	target, request := cursor.Request()
	h.node.Request(target, request, func(reply *pb.Reply, err error) {
		var entries []*store.Entry
		if err == nil {
			entries, err = cursor.Advance(reply.GetResult())
		}
		if err != nil {
			s.answered(r, err)
			return
		}
		r.Incomplete = cursor.Err() != nil
		for _, e := range entries {
			s.found(r, e.Record)
		}
		s.scan(h, r, cursor)
	})
}

func (s *search) readEverything() {
	asked := make(map[string]bool)
	for _, w := range s.writes {
		if w.Kind != pb.Record_NAME && !asked[w.Key] {
			asked[w.Key] = true
			s.fromAnyPeer(0, func(h *host) { s.read(h, w.Slot) })
		}
	}
	s.fromAnyPeer(0, func(h *host) { s.list(h, pb.Record_NAME, nameAt(0), "\xff") })
}

// awaitOperations returns an error if one does not end, though its origin runs on.
func (s *search) awaitOperations() error {
	for began := s.now; s.now-began < operationLimit; {
		s.pass(time.Second)
		if !slices.ContainsFunc(slices.Collect(maps.Keys(s.open)), s.running) {
			return nil
		}
	}
	return errors.New("an operation never ended")
}

func (s *search) linked(h, other *host) bool {
	return slices.ContainsFunc(s.Links(h.index), func(l overlay.Link) bool { return l.ID == other.id })
}
