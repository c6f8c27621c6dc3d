package antientropy

import (
	"slices"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Where two digests differ, it is as a rule by an entry or two, or because the peer has only
// a part of the range. Its buckets and its span show which, so that few hashes need be listed.
type buckets [32]uint64

// minBucketed entries take more bytes to list than buckets and a span do.
const minBucketed = 2 * len(buckets{})

func bucketOf(hash uint64) uint64 { return hash % uint64(len(buckets{})) }

func (b *buckets) add(hash uint64) { b[bucketOf(hash)] += hash }

// listFor returns those of the chunk's hashes that a peer needs to see, given its answer to
// the digest, if any. It returns nil if the peer has nothing that the chunk lacks.
func (c *chunk) listFor(theirs *pb.Pulled) *pb.Hashes {
	var own buckets
	if len(theirs.GetBuckets()) != len(own) {
		return &pb.Hashes{Each: c.hashes}
	}
	from, _ := slices.BinarySearch(c.entries, store.Slot(theirs.GetFirst()))
	to, _ := slices.BinarySearch(c.entries, store.Slot(theirs.GetLast())+"\x00")
	spanned := c.hashes[from:max(from, to)]
	for _, hash := range spanned {
		own.add(hash)
	}
	if own == buckets(theirs.GetBuckets()) {
		return nil
	}
	list := new(pb.Hashes)
	for i, digest := range theirs.GetBuckets() {
		if digest == own[i] || digest == 0 {
			list.Settled |= 1 << i
		}
	}
	list.Each = slices.DeleteFunc(slices.Clone(spanned), func(hash uint64) bool { return isSettled(list, hash) })
	return list
}

func isSettled(list *pb.Hashes, hash uint64) bool { return list.GetSettled()>>bucketOf(hash)&1 == 1 }
