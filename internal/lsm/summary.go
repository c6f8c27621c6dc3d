package lsm

import (
	"crypto/sha256"
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
)

// FingerprintSize is in bytes.
const FingerprintSize = 24

// A Summary stands for a set of keys with their values. It is the sum of their hashes,
// so that sets can be added and taken away: AdHash, by Bellare and Micciancio.
//
// Whoever chooses the keys could make a short sum collide, by Wagner's generalised
// birthday attack, which takes 2^(2√n) steps for n bits. Hence 2,048 of them.
type Summary struct {
	Count int
	// sum has its lowest word first.
	sum [32]uint64
}

// SummaryOf returns the summary of one key.
func SummaryOf(key, value string) Summary {
	buf := binary.AppendUvarint(make([]byte, 0, 256), uint64(len(key)))
	var stream rand.ChaCha8
	stream.Seed(sha256.Sum256(append(append(buf, key...), value...)))
	s := Summary{Count: 1}
	for i := range s.sum {
		s.sum[i] = stream.Uint64()
	}
	return s
}

// Add takes a set that has no key in common with this one.
func (s *Summary) Add(other *Summary) {
	var carry uint64
	for i := range s.sum {
		s.sum[i], carry = bits.Add64(s.sum[i], other.sum[i], carry)
	}
	s.Count += other.Count
}

func (s *Summary) subtract(other *Summary) {
	var borrow uint64
	for i := range s.sum {
		s.sum[i], borrow = bits.Sub64(s.sum[i], other.sum[i], borrow)
	}
	s.Count -= other.Count
}

// apply adds what items change. So the summaries of all layers add up to that of the tree.
func (s *Summary) apply(items ...item) {
	for _, it := range items {
		if !summed(it.key) {
			continue
		}
		if it.value != "" {
			added := SummaryOf(it.key, it.value)
			s.Add(&added)
		}
		if it.hides != "" {
			hidden := SummaryOf(it.key, it.hides)
			s.subtract(&hidden)
		}
	}
}

// Fingerprint is equal for two summaries only if their sets are.
func (s *Summary) Fingerprint() []byte {
	hash := sha256.Sum256(s.appendTo(make([]byte, 0, summarySize)))
	return hash[:FingerprintSize]
}

const summarySize = 8 * (1 + len(Summary{}.sum))

func (s *Summary) appendTo(buf []byte) []byte {
	buf = binary.LittleEndian.AppendUint64(buf, uint64(s.Count))
	for _, word := range s.sum {
		buf = binary.LittleEndian.AppendUint64(buf, word)
	}
	return buf
}

// decodeSummary takes summarySize bytes.
func decodeSummary(buf []byte) Summary {
	s := Summary{Count: int(binary.LittleEndian.Uint64(buf))}
	for i := range s.sum {
		s.sum[i] = binary.LittleEndian.Uint64(buf[8*(i+1):])
	}
	return s
}
