package sim

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/testnet/fault"
	hostdisk "github.com/ringway-p2p/ringway/testnet/internal/disk"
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
	}
	h.disk.setState(state)
	return nil
}

// A disk runs each of a node's jobs as a task, which waits wherever the disk would.
type disk struct {
	lsmtest.Disk
	state fault.Disk
	// latency is what each access takes at least.
	latency time.Duration
	// syncs counts those that have ended.
	syncs int

	// jobs is nil until one has to wait. running is nil for a job that need not.
	jobs    *sched.Scheduler
	running *sched.Task
	// waiting are woken when the state changes.
	waiting []func()
}

// Work implements [diskqueue.Worker].
func (h *host) Work(job, done func()) {
	d := &h.disk
	if d.state == fault.DiskHealthy && d.latency == 0 {
		job()
		done()
		return
	}
	if d.jobs == nil {
		d.jobs = sched.New(h, nil, &h.shard.coroutines)
	}
	d.jobs.Go(func(t *sched.Task) {
		d.running = t
		job()
		d.running = nil
		done()
	})
}

// SavePeerCache has nothing to do beyond what the node does itself.
func (*host) SavePeerCache(*pb.Whereabouts) {}

// access is [lsmtest.Disk.Before].
func (d *disk) access(op lsmtest.Op) error {
	if t := d.running; t != nil {
		d.running = nil
		if d.latency > 0 {
			t.Sleep(d.latency)
		}
		if op == lsmtest.Sync && d.state == fault.DiskSlow {
			d.awaitChange(t, hostdisk.SlowDelay)
		}
		for d.state == fault.DiskHung {
			d.awaitChange(t, 0)
		}
		if d.running = t; op == lsmtest.Write && d.state == fault.DiskFull {
			return errDiskFull
		}
	}
	if op == lsmtest.Sync {
		d.syncs++
	}
	return nil
}

// awaitChange waits no longer than limit, if that is set.
func (d *disk) awaitChange(t *sched.Task, limit time.Duration) {
	t.Wait(func(wake func()) {
		if d.waiting = append(d.waiting, wake); limit > 0 {
			d.jobs.After(limit, wake)
		}
	})
}

func (d *disk) setState(state fault.Disk) {
	if state == d.state {
		return
	}
	for _, wake := range d.waiting {
		d.jobs.After(0, wake)
	}
	d.state, d.waiting = state, nil
}

func (d *disk) cutPower() {
	if d.jobs != nil {
		d.jobs.Stop()
	}
	d.jobs, d.waiting = nil, nil
	d.CutPower(func() bool { return false })
}

// openRecords gives the host what a new run finds. That takes no time, whatever the state of the disk.
func (h *host) openRecords() (err error) {
	limit := cmp.Or(h.setup.StoreLimit, recorddb.DefaultMemory)
	cfg := recorddb.Config{Memory: limit, DiskLimit: limit, Rank: func(_ string, a, b []byte) int { return bytes.Compare(a, b) }}
	if h.setup.NoDisk {
		h.records = recorddb.New(cfg)
		return nil
	}
	h.disk.Before, h.disk.latency = h.disk.access, h.net.diskLatency
	cfg.Disk, cfg.Memory = &h.disk, cmp.Or(h.net.diskCache, limit)
	h.records, err = recorddb.Open(cfg)
	return err
}
