package pon

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/ping"
	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// unbounded is longer than any round trip, and unknown than any that could
	// be estimated. An empty cell thus takes a peer without a proximity ID.
	unbounded = math.MaxUint32 * time.Microsecond
	unknown   = 10 * time.Second

	// maxTableAnswer bounds the peers in the answer to a tableQuestion.
	maxTableAnswer = 128
)

// The first byte of a question.
const (
	askTable byte = iota + 1
	askSample
)

// tableQuestion asks for a peer's outbound links.
var tableQuestion = []byte{askTable}

var errBadQuestion = errors.New("malformed PON question")

// A mark stands for a peer among the few in one cell.
type mark uint32

func markOf(p overlay.Peer) mark { return mark(p.Position.Fraction()) }

// A sample asks for the peers in a stretch that seem nearest to the asker.
type sample struct {
	fraction.Stretch
	near   ping.Coordinates
	below  time.Duration
	except []mark
}

// sampleHeader is how a sample begins on the wire, big-endian. The marks follow.
type sampleHeader struct {
	Kind        byte
	First, Last uint64
	BelowMicros uint32
	Label       [16]byte
}

func (s sample) encode() []byte {
	body := binary.BigEndian.AppendUint64([]byte{askSample}, s.First)
	body = binary.BigEndian.AppendUint64(body, s.Last)
	body = binary.BigEndian.AppendUint32(body, uint32(s.below.Microseconds()))
	body = append(body, s.near.Label()...)
	for _, m := range s.except {
		body = binary.BigEndian.AppendUint32(body, uint32(m))
	}
	return body
}

func decodeSample(body []byte) (sample, error) {
	var header sampleHeader
	size, err := binary.Decode(body, binary.BigEndian, &header)
	marks := body[size:]
	if err != nil || header.Kind != askSample || len(marks)%4 != 0 || len(marks)/4 > maxMeasured {
		return sample{}, errBadQuestion
	}
	s := sample{
		Stretch: fraction.Stretch{First: header.First, Last: header.Last},
		near:    ping.ParseLabel(string(header.Label[:])),
		below:   time.Duration(header.BelowMicros) * time.Microsecond,
	}
	for m := range slices.Chunk(marks, 4) {
		s.except = append(s.except, mark(binary.BigEndian.Uint32(m)))
	}
	return s, nil
}

func estimate(from ping.Coordinates, to overlay.Peer) time.Duration {
	if distance, ok := from.Distance(ping.ParseLabel(to.Label)); ok {
		return distance
	}
	return unknown
}

// Respond implements [overlay.Responder].
func (p *table) Respond(from peer.ID, question overlay.Message) (answer overlay.Answer, err error) {
	if bytes.Equal(question.Body, tableQuestion) {
		for l := range p.node.Links() {
			if l.Outbound && !l.Suspect && len(answer.Peers) < maxTableAnswer {
				answer.Peers = append(answer.Peers, l.Peer)
			}
		}
		return answer, nil
	}
	s, err := decodeSample(question.Body)
	if err != nil {
		return answer, err
	}
	var found []candidate
	for l := range s.Links(p.node) {
		if l.ID != from && !l.Suspect && !slices.Contains(s.except, markOf(l.Peer)) {
			if guess := estimate(s.near, l.Peer); guess < s.below {
				found = append(found, candidate{l.Peer, guess})
			}
		}
	}
	slices.SortStableFunc(found, byEstimate)
	for _, c := range found[:min(len(found), maxCandidates)] {
		answer.Peers = append(answer.Peers, c.Peer)
	}
	return answer, nil
}
