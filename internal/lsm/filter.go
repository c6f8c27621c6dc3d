package lsm

import (
	"math/bits"
	"strings"

	"github.com/cespare/xxhash/v2"
)

// A filter is a Bloom filter of groups of keys. It lets one in 2,000 strangers through, so
// that a new key seldom costs a read, however many runs there are.
type filter []byte

const filterBytesPerGroup, filterProbes = 2, 10

// groupEnd ends the start that the keys of a group share. A key without one is a group by itself.
const groupEnd = "\x00\x00"

// groupOf returns the hash of a key's group.
func groupOf(key string) uint64 {
	start, _, _ := strings.Cut(key, groupEnd)
	return xxhash.Sum64String(start)
}

// inOneGroup reports whether all the keys of a range are in the group of the first.
func inOneGroup(from, to string) bool {
	end := strings.Index(from, groupEnd)
	return end >= 0 && strings.HasPrefix(to, from[:end+len(groupEnd)])
}

func newFilter(groups []uint64) filter {
	f := make(filter, max(filterBytesPerGroup*len(groups), 8))
	for _, group := range groups {
		for i := range filterProbes {
			bit := f.probe(group, i)
			f[bit/8] |= 1 << (bit % 8)
		}
	}
	return f
}

func (f filter) probe(group uint64, i int) uint64 {
	bit, _ := bits.Mul64(group+uint64(i)*bits.RotateLeft64(group, 32), 8*uint64(len(f)))
	return bit
}

// excludes is false for an empty filter.
func (f filter) excludes(group uint64) bool {
	for i := 0; i < filterProbes && len(f) > 0; i++ {
		if bit := f.probe(group, i); f[bit/8]&(1<<(bit%8)) == 0 {
			return true
		}
	}
	return false
}
