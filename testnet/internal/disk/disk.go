// Package disk is a datastore in memory that can be full, slow or hung, and that loses
// what was not synced when the power is cut.
package disk

import (
	"errors"
	"sync"

	"github.com/ipfs/go-datastore"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

var (
	errFull      = errors.New("no space left on device")
	errUnmounted = errors.New("the disk's host has gone")
)

// A Disk outlives the hosts that mount it. It is safe for concurrent use.
type Disk struct {
	mu sync.Mutex
	// changed wakes the calls that hang. Unlike a mutex, it lets virtual time pass.
	changed sync.Cond
	state   fault.Disk
	mounted *mount

	durable map[datastore.Key][]byte
	// cached are the writes since the last sync, with nil for a deletion.
	cached map[datastore.Key][]byte
}

// New returns a healthy, empty disk.
func New() *Disk {
	d := &Disk{durable: make(map[datastore.Key][]byte), cached: make(map[datastore.Key][]byte)}
	d.changed.L = &d.mu
	return d
}

// Mount returns the datastore for one run of a host. Any earlier one fails from now on.
func (d *Disk) Mount() datastore.Batching {
	m := &mount{d}
	d.update(func() { d.mounted = m })
	return m
}

// Unmount ends a run in good order, and fails the calls that still hang.
func (d *Disk) Unmount() {
	d.update(func() {
		d.mounted = nil
		if d.state != fault.DiskHung {
			d.flush(datastore.NewKey("/"))
		}
		clear(d.cached)
	})
}

// CutPower is Unmount that loses every write since the last sync.
func (d *Disk) CutPower() {
	d.update(func() {
		d.mounted = nil
		clear(d.cached)
	})
}

// Replace makes it a healthy, empty disk again.
func (d *Disk) Replace() {
	d.update(func() {
		d.state = fault.DiskHealthy
		clear(d.durable)
		clear(d.cached)
	})
}

// SetState also applies to the calls that hang.
func (d *Disk) SetState(state fault.Disk) { d.update(func() { d.state = state }) }

// State returns what was last set.
func (d *Disk) State() fault.Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.state
}

func (d *Disk) update(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	d.changed.Broadcast()
}

// flush needs the mutex.
func (d *Disk) flush(prefix datastore.Key) {
	for key, value := range d.cached {
		if key != prefix && prefix.String() != "/" && !prefix.IsAncestorOf(key) {
			continue
		}
		if delete(d.cached, key); value == nil {
			delete(d.durable, key)
		} else {
			d.durable[key] = value
		}
	}
}
