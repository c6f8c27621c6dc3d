package core

import (
	"errors"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/task"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// chunkEntries is how many of the puller's entries one digest covers.
	chunkEntries = 1024
	// fewEntries are cheaper to list at once than to risk a second round trip.
	fewEntries = 16
	// maxPullRounds stops a peer from leading a pull on for ever. An honest
	// one needs fewer for a full store.
	maxPullRounds = 1 << 15
)

// pullArc fetches what a peer has on an arc and this node lacks. It returns the
// arc that the peer had in stock.
func (n *Node) pullArc(t *task.Task, from overlay.Peer, arc overlay.Arc) (theirs overlay.Arc, err error) {
	theirs = overlay.Arc{From: from.Position, To: from.Position}
	for _, slots := range store.ArcRanges(arc) {
		latest, err := n.pull(t, from, slots, withinQuota)
		if err != nil {
			return overlay.Arc{}, err
		}
		theirs = shorter(theirs, latest)
	}
	return theirs, nil
}

// shorter returns the shorter of two arcs from one position.
func shorter(a, b overlay.Arc) overlay.Arc {
	if b == (overlay.Arc{}) || b.From != b.To && a.Contains(b.To) {
		return b
	}
	return a
}

// pull goes through a range in chunks. Where the two agree, a chunk costs one
// digest; elsewhere, its hashes and the missing records. It returns the arc that
// the peer had in stock throughout.
func (n *Node) pull(t *task.Task, from overlay.Peer, slots store.Range, quota quotaRule) (overlay.Arc, error) {
	theirs := overlay.Arc{From: from.Position, To: from.Position}
	var refused error
	for range maxPullRounds {
		chunk, hashes := n.firstChunk(slots)
		pulled, err := n.pullChunk(t, from, chunk, hashes)
		if err != nil {
			return overlay.Arc{}, err
		}
		theirs = shorter(theirs, arcUntil(from.Position, decodePosition(pulled.GetHoldsUntil())))
		if records := pulled.GetRecords(); len(records) > 0 {
			_, err := task.Await(t, func(done func(bool, error)) {
				n.accept(records, func(e *store.Entry) bool { return chunk.Contains(e.Slot) }, quota, done)
			})
			// A record that is invalid here, for want of a validator say, or
			// that is over its author's quota must not keep out those after it.
			if reason := reasonOf(err); reason == pb.Refusal_FAILED {
				refused = err
			} else if err != nil && reason != pb.Refusal_INVALID {
				return overlay.Arc{}, err
			}
		}
		switch next := store.Slot(pulled.GetNext()); {
		case next > chunk.From && chunk.Contains(next):
			slots.From = next
		case chunk.To == slots.To:
			return theirs, refused
		default:
			slots.From = chunk.To
		}
	}
	return overlay.Arc{}, errors.New("the peer's records never ended")
}

func (n *Node) firstChunk(slots store.Range) (chunk store.Range, hashes []uint64) {
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if len(hashes) == chunkEntries {
			slots.To = e.Slot
			break
		}
		hashes = append(hashes, e.Hash)
	}
	return slots, hashes
}

func (n *Node) pullChunk(t *task.Task, from overlay.Peer, chunk store.Range, hashes []uint64) (*pb.Pulled, error) {
	send := func(pull *pb.Pull) (*pb.Pulled, error) {
		pull.From, pull.To = []byte(chunk.From), []byte(chunk.To)
		answer, err := n.ask(t, from, &pb.Frame{Body: &pb.Frame_Pull{Pull: pull}})
		return answer.GetPulled(), err
	}
	if len(hashes) > fewEntries {
		var digest uint64
		for _, hash := range hashes {
			digest += hash
		}
		if pulled, err := send(&pb.Pull{Have: &pb.Pull_Digest{Digest: digest}}); !pulled.GetDiffers() {
			return pulled, err
		}
	}
	return send(&pb.Pull{Have: &pb.Pull_Hashes{Hashes: &pb.Hashes{Each: hashes}}})
}

func (n *Node) handlePull(c caller, pull *pb.Pull) {
	slots := store.Range{From: store.Slot(pull.GetFrom()), To: store.Slot(pull.GetTo())}
	pulled := new(pb.Pulled)
	switch hashes := pull.GetHashes().GetEach(); {
	case len(hashes) > chunkEntries:
		n.refuse(c, invalid("too many hashes"))
		return
	case pull.GetHashes() != nil:
		pulled = n.missingFrom(slots, hashes)
	default:
		chunk, own := n.firstChunk(slots)
		difference := pull.GetDigest()
		for _, hash := range own {
			difference -= hash
		}
		pulled.Differs = difference != 0 || chunk != slots
	}
	pulled.HoldsUntil = []byte(n.stock.To)
	n.answer(c, &pb.Frame{Body: &pb.Frame_Pulled{Pulled: pulled}})
}

// missingFrom returns a page of the records whose hashes the puller lacks.
func (n *Node) missingFrom(slots store.Range, theirs []uint64) *pb.Pulled {
	has := make(map[uint64]bool, len(theirs))
	for _, hash := range theirs {
		has[hash] = true
	}
	var p page
	// A record with several keys has several entries, and travels once.
	sent := make(map[string]bool)
	for e := range n.Store.Scan(slots, n.env.Now()) {
		if has[e.Hash] || sent[string(e.Record.GetSignature())] {
			continue
		}
		if p.full() {
			return &pb.Pulled{Records: p.records, Next: []byte(e.Slot)}
		}
		p.add(e.Record)
		if len(e.Record.GetKeys()) > 1 {
			sent[string(e.Record.GetSignature())] = true
		}
	}
	return &pb.Pulled{Records: p.records}
}
