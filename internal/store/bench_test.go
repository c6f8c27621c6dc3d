package store

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// providerEntry has the sizes of an Ed25519 peer's record with two addresses.
func providerEntry(i int, now time.Time) *Entry {
	key := sha256.Sum256(binary.AppendUvarint(nil, uint64(i)))
	return NewEntry(&pb.Record{
		Kind: pb.Record_PROVIDER, Keys: [][]byte{append([]byte{0x12, 0x20}, key[:]...)}, Created: now.UnixNano(), Lifetime: 3600,
		Author: bytes.Repeat([]byte{1}, 38), Value: make([]byte, 24), Proximity: make([]byte, 16), Signature: make([]byte, 64),
	}, 0)
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func BenchmarkStore(b *testing.B) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			before, s, now := liveHeap(), New(4*DefaultCapacity, nil), time.Now()
			for i := range size {
				_, err := s.Put(providerEntry(i, now), now)
				require.NoError(b, err)
			}
			perRecord := (liveHeap() - before) / float64(size)

			// Removing each again keeps the size as it is.
			b.Run("write and remove", func(b *testing.B) {
				for i := size; b.Loop(); i++ {
					e := providerEntry(i, now)
					if outcome, _ := s.Put(e, now); outcome != Added || !s.Remove(e) {
						b.Fatal("the entry was not stored")
					}
				}
				b.ReportMetric(perRecord, "B/record")
			})
			b.Run("range of 100", func(b *testing.B) {
				for r := rand.New(rand.NewPCG(1, 1)); b.Loop(); {
					left := 100
					for range s.Scan(Range{From: FirstSlot(overlay.At(r.Uint64()))}, now) {
						if left--; left == 0 {
							break
						}
					}
				}
			})
		})
	}
}
