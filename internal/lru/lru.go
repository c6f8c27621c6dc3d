// Package lru is a cache that is bounded in bytes, where the usual ones count entries.
package lru

import (
	"container/list"
	"sync"
)

// A Cache forgets what was used longest ago. It is safe for concurrent use.
type Cache[K comparable, V any] struct {
	mu sync.Mutex
	// room is what is left of the capacity.
	capacity, room int
	byKey          map[K]*list.Element
	// byUse has the latest first.
	byUse list.List
}

type cached[K comparable, V any] struct {
	key   K
	value V
	bytes int
}

// overhead is what the cache itself spends on an entry, in bytes.
const overhead = 192

// New returns an empty cache of so many bytes.
func New[K comparable, V any](capacity int) *Cache[K, V] {
	return &Cache[K, V]{capacity: capacity, room: capacity}
}

// Get counts as a use.
func (c *Cache[K, V]) Get(key K) (value V, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.byKey[key]
	if e == nil {
		return value, false
	}
	c.byUse.MoveToFront(e)
	return e.Value.(*cached[K, V]).value, true
}

// Add keeps the value that a key has already, and leaves out one that could never fit.
func (c *Cache[K, V]) Add(key K, value V, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byKey[key] != nil || bytes+overhead > c.capacity {
		return
	}
	if c.byKey == nil {
		c.byKey = make(map[K]*list.Element)
	}
	c.byKey[key] = c.byUse.PushFront(&cached[K, V]{key, value, bytes + overhead})
	for c.room -= bytes + overhead; c.room < 0; {
		oldest := c.byUse.Remove(c.byUse.Back()).(*cached[K, V])
		delete(c.byKey, oldest.key)
		c.room += oldest.bytes
	}
}
