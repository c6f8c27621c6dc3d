// Package lsmtest is a disk in memory, for the simulator and for tests.
package lsmtest

import (
	"maps"
	"slices"
	"strings"

	"github.com/ringway-p2p/ringway/internal/lsm"
)

// An Op is a kind of access to a disk.
type Op int

// Clear counts as a write.
const (
	Read Op = iota
	Write
	Sync
)

// A Disk is an [lsm.Disk] for one thread. The zero Disk is empty.
type Disk struct {
	// Before, if set, is called before each access, and may fail it or make it wait.
	Before func(Op) error
	// Durable has the blobs that a power cut would leave.
	Durable map[string][]byte
	// cached are the writes since the last sync, with nil for a deletion.
	cached map[string][]byte
}

func (d *Disk) begin(op Op) error {
	if d.Before == nil {
		return nil
	}
	return d.Before(op)
}

// Get implements [lsm.Disk].
func (d *Disk) Get(name string) ([]byte, error) {
	if err := d.begin(Read); err != nil {
		return nil, err
	}
	if data, ok := d.cached[name]; ok {
		return data, nil
	}
	return d.Durable[name], nil
}

// Write implements [lsm.Disk].
func (d *Disk) Write(blobs []lsm.Blob) error {
	if err := d.begin(Write); err != nil {
		return err
	}
	if d.cached == nil {
		d.cached = make(map[string][]byte)
	}
	for _, blob := range blobs {
		d.cached[blob.Name] = blob.Data
	}
	return nil
}

// Clear implements [lsm.Disk].
func (d *Disk) Clear(folder string) error {
	var blobs []lsm.Blob
	for _, all := range []map[string][]byte{d.Durable, d.cached} {
		for name := range all {
			if strings.HasPrefix(name, folder) && strings.HasPrefix(name[len(folder):], "/") {
				blobs = append(blobs, lsm.Blob{Name: name})
			}
		}
	}
	if len(blobs) == 0 {
		return nil
	}
	return d.Write(blobs)
}

// Sync implements [lsm.Disk].
func (d *Disk) Sync() error {
	if err := d.begin(Sync); err != nil {
		return err
	}
	d.CutPower(func() bool { return true })
	return nil
}

// CutPower asks, for each write since the last sync, whether it has reached the disk.
func (d *Disk) CutPower(reached func() bool) {
	if d.Durable == nil {
		d.Durable = make(map[string][]byte)
	}
	for _, name := range slices.Sorted(maps.Keys(d.cached)) {
		switch data := d.cached[name]; {
		case !reached():
		case data == nil:
			delete(d.Durable, name)
		default:
			d.Durable[name] = data
		}
	}
	d.cached = nil
}
