package supervised

import (
	"crypto/ed25519"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A label is a peer's number, from 0. The recursive labels 0, 1, 01, 11, 001, …
// read as fractions are 0, ½, ¼, ¾, ⅛, …, so the first n lie nearly evenly.
type label uint32

const maxLabel = 1<<31 - 1

func (x label) fraction() uint64 {
	// The first binary digit goes to the end.
	return (uint64(x)<<1 | 1) << (64 - bits.Len32(uint32(x)))
}

// vacantPart returns the fractions of an arc that no member sits in, if any.
func vacantPart(arc overlay.Arc) (fraction.Stretch, bool) {
	s := fraction.Of(arc)
	if s.Length() > 0 && isMember(arc.From) {
		s.First++
	}
	return s, s.Length() > 0
}

// lowestIn returns the lowest label in a stretch.
func lowestIn(s fraction.Stretch) (label, bool) {
	if s.Contains(0) {
		return 0, true
	}
	highestChange := bits.Len64((s.First - 1) ^ s.Last)
	if highestChange <= 33 {
		return 0, false
	}
	return labelAt(s.Last >> (highestChange - 1) << (highestChange - 1)), true
}

// labelAt is the inverse of fraction.
func labelAt(f uint64) label {
	if f == 0 {
		return 0
	}
	digits := 64 - bits.TrailingZeros64(f)
	return label(f>>(65-digits) | 1<<(digits-1))
}

// A place is a fraction (8 bytes), a role, and the supervisor's signature of those
// and the peer's ID. The supervisor sits just before label 0, and so owns nothing.
const (
	supervisorRole byte = iota
	memberRole
	// orderRole marks an order to move, which is signed like a place.
	orderRole
	placeHeader = 9
)

// supervisorsPoint is a position that the supervisor owns, while it is up.
var supervisorsPoint = overlay.At(0) + overlay.Position([]byte{memberRole})

func header(x label, role byte) []byte {
	return append(binary.BigEndian.AppendUint64(nil, x.fraction()), role)
}

func signed(header []byte, subject string) []byte {
	return slices.Concat([]byte("ringway-label:"), header, []byte(subject))
}

func (s settings) sign(x label, role byte, subject string) ([]byte, error) {
	signature, err := s.key.Sign(signed(header(x, role), subject))
	return append(header(x, role), signature...), err
}

// verify checks what sign returned, which may have more bytes after it.
func (s settings) verify(proof []byte, subject string) bool {
	if len(proof) < placeHeader+ed25519.SignatureSize {
		return false
	}
	ok, err := s.public.Verify(signed(proof[:placeHeader], subject), proof[placeHeader:][:ed25519.SignatureSize])
	return ok && err == nil
}

// roleOf reads a position that has been vetted. It reports false for one with no place.
func roleOf(p overlay.Position) (role byte, ok bool) {
	if len(p) < placeHeader+ed25519.SignatureSize {
		return 0, false
	}
	return p[placeHeader-1], true
}

func isMember(p overlay.Position) bool {
	role, ok := roleOf(p)
	return ok && role == memberRole
}

func isSupervisor(p overlay.Position) bool {
	role, ok := roleOf(p)
	return ok && role == supervisorRole
}

// holderOf looks up the peer with a label. It reports false if there is none, and
// then returns the arc that has the label in it.
func holderOf(t overlay.Task, x label) (holder overlay.Peer, arc overlay.Arc, found bool, err error) {
	location, err := t.Owner(fraction.End(x.fraction()))
	if err != nil {
		return holder, arc, false, err
	}
	holder = location.Holders[0]
	return holder, location.Arc, isMember(holder.Position) && holder.Position.Fraction() == x.fraction(), nil
}
