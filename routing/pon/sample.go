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
	"github.com/ringway-p2p/ringway/routing/internal/rank"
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

// sampleHeader is the size of a sample up to its marks: the kind, the stretch,
// the bound in microseconds and the asker's label, all big-endian.
const sampleHeader = 1 + 16 + 4 + 16

func (s sample) encode() []byte {
	body := binary.BigEndian.AppendUint64(append(make([]byte, 0, sampleHeader+4*len(s.except)), askSample), s.First)
	body = binary.BigEndian.AppendUint64(body, s.Last)
	body = binary.BigEndian.AppendUint32(body, uint32(s.below.Microseconds()))
	body = append(body, s.near.Label()...)
	for _, m := range s.except {
		body = binary.BigEndian.AppendUint32(body, uint32(m))
	}
	return body
}

func decodeSample(body []byte) (sample, error) {
	marks := body[min(len(body), sampleHeader):]
	if len(body) < sampleHeader || body[0] != askSample || len(marks)%4 != 0 || len(marks)/4 > maxMeasured {
		return sample{}, errBadQuestion
	}
	s := sample{
		Stretch: fraction.Stretch{First: binary.BigEndian.Uint64(body[1:]), Last: binary.BigEndian.Uint64(body[9:])},
		below:   time.Duration(binary.BigEndian.Uint32(body[17:])) * time.Microsecond,
		near:    ping.ParseLabel(string(body[21:sampleHeader])),
		except:  make([]mark, 0, len(marks)/4),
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
	found := make([]candidate, 0, maxCandidates)
	for l := range s.Links(p.node) {
		if l.ID != from && !l.Suspect && !slices.Contains(s.except, markOf(l.Peer)) {
			if guess := estimate(s.near, l.Peer); guess < s.below {
				found = rank.Keep(found, maxCandidates, candidate{l.Peer, guess}, byEstimate)
			}
		}
	}
	answer.Peers = make([]overlay.Peer, 0, len(found))
	for _, c := range found {
		answer.Peers = append(answer.Peers, c.Peer)
	}
	return answer, nil
}
