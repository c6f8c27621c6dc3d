package overlay

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
)

// hashedLength makes two peers on one position as hard to find as a 128-bit
// collision.
const hashedLength = 16

// A Position is a point on the ring: a non-empty byte string read as the
// digits of a fraction, so byte order is clockwise order.
type Position string

// Hash returns the position of a key, or of a peer that has chosen no place.
func Hash[K ~string](key K) Position {
	// Most keys fit in this on the stack.
	sum := sha256.Sum256(append(make([]byte, 0, 64), key...))
	return Position(sum[:hashedLength])
}

// At returns the position that lies fraction/2⁶⁴ of the way round the ring.
func At(fraction uint64) Position {
	return Position(binary.BigEndian.AppendUint64(nil, fraction))
}

// Fraction is the inverse of [At]: the first 64 bits of p. Subtracting two
// fractions gives the clockwise distance, since unsigned arithmetic wraps as
// the ring does.
func (p Position) Fraction() uint64 {
	if len(p) >= 8 {
		return binary.BigEndian.Uint64([]byte(p[:8]))
	}
	var digits [8]byte
	copy(digits[:], p)
	return binary.BigEndian.Uint64(digits[:])
}

// Clockwise compares a and b by the order in which a walk from p meets them.
// It meets p itself first.
func (p Position) Clockwise(a, b Position) int {
	switch aWraps, bWraps := a < p, b < p; {
	case aWraps == bWraps:
		return cmp.Compare(a, b)
	case aWraps:
		return 1
	default:
		return -1
	}
}

// String returns p in hexadecimal.
func (p Position) String() string { return hex.EncodeToString([]byte(p)) }

// An Arc runs clockwise from From up to, but without, To. An arc that ends
// where it starts is the whole ring, and the zero Arc is empty.
type Arc struct {
	From, To Position
}

// Contains reports whether p lies on the arc.
func (a Arc) Contains(p Position) bool {
	switch {
	case a.From == "" || a.To == "":
		return false
	case a.From < a.To:
		return a.From <= p && p < a.To
	default:
		return a.From <= p || p < a.To
	}
}
