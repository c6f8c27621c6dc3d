package disk

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"

	"github.com/ringway-p2p/ringway/testnet/fault"
)

// A mount is one run's way to a disk. Like a system call, it heeds no context.
type mount struct{ disk *Disk }

// do runs an operation with the disk's mutex, once the disk does not hang.
func (m *mount) do(operation func(*Disk) error) error {
	d := m.disk
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.mounted == m && d.state == fault.DiskHung {
		d.changed.Wait()
	}
	if d.mounted != m {
		return errUnmounted
	}
	return operation(d)
}

func (m *mount) Get(_ context.Context, key datastore.Key) (value []byte, err error) {
	err = m.do(func(d *Disk) error {
		found, ok := d.cached[key]
		if !ok {
			found = d.durable[key]
		}
		if value = bytes.Clone(found); value == nil {
			return datastore.ErrNotFound
		}
		return nil
	})
	return value, err
}

func (m *mount) Has(ctx context.Context, key datastore.Key) (bool, error) {
	return datastore.GetBackedHas(ctx, m, key)
}

func (m *mount) GetSize(ctx context.Context, key datastore.Key) (int, error) {
	return datastore.GetBackedSize(ctx, m, key)
}

func (m *mount) Query(_ context.Context, q query.Query) (query.Results, error) {
	var entries []query.Entry
	err := m.do(func(d *Disk) error {
		all := maps.Clone(d.durable)
		maps.Copy(all, d.cached)
		for key, value := range all {
			if value != nil {
				entries = append(entries, query.Entry{Key: key.String(), Value: bytes.Clone(value), Size: len(value)})
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	// A map's order would keep a run from repeating.
	slices.SortFunc(entries, func(a, b query.Entry) int { return strings.Compare(a.Key, b.Key) })
	return query.NaiveQueryApply(q, query.ResultsWithEntries(q, entries)), nil
}

func (m *mount) Put(_ context.Context, key datastore.Key, value []byte) error {
	return m.write(key, append([]byte{}, value...))
}

func (m *mount) Delete(_ context.Context, key datastore.Key) error { return m.write(key, nil) }

func (m *mount) write(key datastore.Key, value []byte) error {
	return m.do(func(d *Disk) error {
		if d.state == fault.DiskFull {
			return errFull
		}
		d.cached[key] = value
		return nil
	})
}

func (m *mount) Sync(_ context.Context, prefix datastore.Key) error {
	if m.disk.State() == fault.DiskSlow {
		m.linger()
	}
	return m.do(func(d *Disk) error {
		d.flush(prefix)
		return nil
	})
}

// linger waits for as long as a slow disk takes, or until the run ends.
func (m *mount) linger() {
	d, over := m.disk, false
	defer time.AfterFunc(SlowDelay, func() { d.update(func() { over = true }) }).Stop()
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.mounted == m && !over {
		d.changed.Wait()
	}
}

func (m *mount) Batch(context.Context) (datastore.Batch, error) {
	return datastore.NewBasicBatch(m), nil
}

func (m *mount) Close() error { return nil }

// SlowDelay is long enough for a write's other holders to go on without the
// slow one, and too short for its disk to count as hung.
const SlowDelay = 2 * time.Second
