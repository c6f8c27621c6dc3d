package lsm

import (
	"encoding/binary"
	"slices"
	"strings"
)

// An item is what one layer of the tree says of a key.
type item struct {
	// An empty value stands for a deletion.
	key, value string
	// hides is the value that the older layers have, if any. For a key that is not summed it
	// is only that value's length, as a varint.
	hides string
}

// itemOverhead is the memory that an item takes beyond its strings.
const itemOverhead = 72

func newItem(key, value, old string) item {
	if old != "" && !summed(key) {
		return item{key, value, string(binary.AppendUvarint(nil, uint64(len(old))))}
	}
	// It may be part of a page, and must not keep that in memory.
	return item{key, value, strings.Clone(old)}
}

// over returns the item that does the work of this one and of the one before it.
func (it item) over(older item) item { return item{it.key, it.value, older.hides} }

// void reports whether the item deletes what no older layer has.
func (it item) void() bool { return it.value == "" && it.hides == "" }

func (it item) size() int { return len(it.key) + len(it.value) + len(it.hides) }

// garbage is how many bytes a merge with the older layers would free.
func (it item) garbage() int {
	if it.hides == "" {
		return 0
	}
	hidden := uint64(len(it.hides))
	if !summed(it.key) {
		hidden, _ = binary.Uvarint([]byte(it.hides))
	}
	freed := len(it.key) + int(hidden) + len(it.hides)
	if it.value == "" {
		freed += len(it.key)
	}
	return freed
}

// count is what the item adds to the number of summed keys.
func (it item) count() int {
	if !summed(it.key) {
		return 0
	}
	return min(len(it.value), 1) - min(len(it.hides), 1)
}

func byKey(a, b item) int { return strings.Compare(a.key, b.key) }

// search returns the index of the first item from a key on.
func search(items []item, key string) int {
	i, _ := slices.BinarySearchFunc(items, key, func(it item, key string) int { return strings.Compare(it.key, key) })
	return i
}

// appendOverlay merges two sorted lists.
func appendOverlay(merged, newer, older []item) []item {
	for _, it := range newer {
		i := search(older, it.key)
		if merged, older = append(merged, older[:i]...), older[i:]; len(older) > 0 && older[0].key == it.key {
			it, older = it.over(older[0]), older[1:]
		}
		if !it.void() {
			merged = append(merged, it)
		}
	}
	return append(merged, older...)
}

// flatten merges sorted lists, of which the last is the newest.
func flatten(lists [][]item) []item {
	if len(lists) == 1 {
		return lists[0]
	}
	newer, older := flatten(lists[len(lists)/2:]), flatten(lists[:len(lists)/2])
	return appendOverlay(make([]item, 0, len(newer)+len(older)), newer, older)
}

// separator returns the shortest string that is greater than a, and no greater than b.
func separator(a, b string) string { return b[:min(sharedPrefix(a, b)+1, len(b))] }

func sharedPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func sharedSuffix(a, b string) (n int) {
	for n < min(len(a), len(b)) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}
