package sim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

var errDiskFull = errors.New("no space left on device")

// SetDisk changes the state of a peer's disk, which outlasts a restart. A crash is a
// power cut: the peer keeps only what its disk had acknowledged.
func (net *Network) SetDisk(i int, state fault.Disk) error {
	h := net.hosts[i]
	switch {
	case state < fault.DiskHealthy || state > fault.DiskHung:
		return fmt.Errorf("sim: %v is no state of a disk: use a constant of package fault", state)
	case h.setup.NoDisk:
		return fmt.Errorf("sim: peer %d has no disk: join it without NoDisk", i)
	case h.disk == nil:
		h.disk = &disk{clock: h, saved: contents{entries: make(map[store.Slot]*store.Entry), peerCache: h.peerCache}}
		for e := range h.store.Scan(store.Range{}, beforeAll) {
			h.disk.saved.entries[e.Slot] = e
		}
	}
	h.disk.setState(state)
	return nil
}

// beforeAll is a time at which no record has expired.
var beforeAll = time.Unix(0, 0)

func (h *host) Save(added, removed []*store.Entry, done func(error)) {
	if h.disk == nil {
		done(nil)
		return
	}
	h.disk.save(change{added: added, removed: removed, done: done})
}

func (h *host) SavePeerCache(cache *pb.Whereabouts) {
	if h.disk == nil {
		h.peerCache = cache
		return
	}
	h.disk.save(change{peerCache: cache, done: func(error) {}})
}

// restore leaves the host with what a new run finds.
func (h *host) restore() error {
	if h.store != nil && h.disk == nil && !h.setup.NoDisk {
		return nil
	}
	h.store = store.New(cmp.Or(h.setup.StoreLimit, store.DefaultCapacity), func(_ string, a, b []byte) int { return bytes.Compare(a, b) })
	if h.disk == nil {
		return nil
	}
	h.peerCache = h.disk.saved.peerCache
	for _, e := range h.disk.saved.entries {
		if _, err := h.store.Put(e, beforeAll); err != nil {
			return err
		}
	}
	return nil
}

// A disk does what the driver's save queue and archive do: changes that come during
// one commit share the next, and those of a failed commit go with the next too.
type disk struct {
	clock sched.Clock
	state fault.Disk
	// A nil entry in unsaved stands for a removal.
	saved, unsaved      contents
	committing, waiting []change
	timer               sched.Timer
}

type contents struct {
	entries   map[store.Slot]*store.Entry
	peerCache *pb.Whereabouts
}

type change struct {
	added, removed []*store.Entry
	peerCache      *pb.Whereabouts
	done           func(error)
}

func (d *disk) cutPower() { *d = disk{clock: d.clock, state: d.state, saved: d.saved} }

func (d *disk) setState(state fault.Disk) {
	if state == d.state {
		return
	}
	if d.state = state; d.timer != nil {
		d.timer.Stop()
	}
	if d.committing != nil {
		d.timer = d.clock.After(0, d.write)
	}
}

func (d *disk) save(c change) {
	d.waiting = append(d.waiting, c)
	d.commit()
}

func (d *disk) commit() {
	if d.committing != nil || d.waiting == nil {
		return
	}
	d.committing, d.waiting = d.waiting, nil
	if d.unsaved.entries == nil {
		d.unsaved.entries = make(map[store.Slot]*store.Entry)
	}
	for _, c := range d.committing {
		for _, e := range c.removed {
			d.unsaved.entries[e.Slot] = nil
		}
		for _, e := range c.added {
			d.unsaved.entries[e.Slot] = e
		}
		d.unsaved.peerCache = cmp.Or(c.peerCache, d.unsaved.peerCache)
	}
	d.write()
}

// write leaves a commit to a hung disk open, for setState to take up.
func (d *disk) write() {
	switch idle := len(d.unsaved.entries) == 0 && d.unsaved.peerCache == nil; {
	case idle || d.state == fault.DiskHealthy:
		d.sync()
	case d.state == fault.DiskSlow:
		d.timer = d.clock.After(fault.SlowDiskDelay, d.sync)
	case d.state == fault.DiskFull:
		d.finish(errDiskFull)
	}
}

func (d *disk) sync() {
	for slot, e := range d.unsaved.entries {
		if e == nil {
			delete(d.saved.entries, slot)
		} else {
			d.saved.entries[slot] = e
		}
	}
	clear(d.unsaved.entries)
	d.saved.peerCache, d.unsaved.peerCache = cmp.Or(d.unsaved.peerCache, d.saved.peerCache), nil
	d.finish(nil)
}

func (d *disk) finish(err error) {
	for _, c := range d.committing {
		c.done(err)
	}
	d.committing = nil
	d.commit()
}
