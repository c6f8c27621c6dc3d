package fabric

import "sync"

// faults records which hosts cannot reach each other.
type faults struct {
	mu      sync.RWMutex
	silent  map[int]bool
	offline map[int]bool    // unlike silent, it outlasts a restart
	sides   []map[int]bool  // one side of each partition
	blocked map[[2]int]bool // lower number first
}

func newFaults() *faults {
	return &faults{silent: map[int]bool{}, offline: map[int]bool{}, blocked: map[[2]int]bool{}}
}

// separate reports whether a fault lies between two hosts.
func (f *faults) separate(a, b int) bool {
	f.mu.RLock()
	defer f.mu.RUnlock()
	for _, side := range f.sides {
		if side[a] != side[b] {
			return true
		}
	}
	return f.silent[a] || f.silent[b] || f.offline[a] || f.offline[b] || f.blocked[[2]int{min(a, b), max(a, b)}]
}

func (f *faults) silence(i int, silent bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.silent[i] = silent
}

func (f *faults) setOffline(i int, offline bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.offline[i] = offline
}

func (f *faults) partition(hosts []int) {
	side := make(map[int]bool, len(hosts))
	for _, i := range hosts {
		side[i] = true
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sides = append(f.sides, side)
}

func (f *faults) block(a, b int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.blocked[[2]int{min(a, b), max(a, b)}] = true
}

func (f *faults) heal() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.sides = nil
	clear(f.blocked)
}
