package archive

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/ipfs/go-datastore"
	"github.com/ipfs/go-datastore/query"
	dssync "github.com/ipfs/go-datastore/sync"

	"github.com/ringway-p2p/ringway/internal/lsm"
)

// clearBatch is how many keys are listed, and then deleted, at a time.
const clearBatch = 1 << 14

// epochName counts the routers that have opened the datastore. Only the last may write.
const epochName = "epoch"

var (
	errClosed    = errors.New("the router is closed")
	errTakenOver = errors.New("another router has opened it since: give each router a datastore of its own")
)

// A folder is the keys of a datastore under one prefix, as an [lsm.Disk].
type folder struct {
	*mount
	key datastore.Key
}

// A mount is one router's use of a datastore. The application may close that once the router has.
type mount struct {
	ds   datastore.Batching
	root datastore.Key
	// epoch is empty until it has been claimed.
	epoch  string
	yields atomic.Uint32

	// mu orders the start of a call against the end of ctx.
	mu     sync.Mutex
	ctx    context.Context
	cancel context.CancelFunc
	calls  sync.WaitGroup
}

func newFolder(ds datastore.Batching, path ...string) *folder {
	if needsMutex(ds) {
		ds = dssync.MutexWrap(ds)
	}
	m := &mount{ds: ds, root: datastore.KeyWithNamespaces(path)}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	return &folder{m, m.root}
}

// needsMutex finds the one common datastore that is not safe for concurrent use.
func needsMutex(ds datastore.Datastore) bool {
	switch ds := ds.(type) {
	case *datastore.MapDatastore:
		return true
	case *dssync.MutexDatastore:
		return false
	case datastore.Shim:
		return slices.ContainsFunc(ds.Children(), needsMutex)
	}
	return false
}

func (m *mount) use(call func() error) error {
	m.mu.Lock()
	if m.ctx.Err() != nil {
		m.mu.Unlock()
		return errClosed
	}
	m.calls.Add(1)
	m.mu.Unlock()
	defer m.calls.Done()
	return call()
}

func (m *mount) close(ctx context.Context) {
	m.mu.Lock()
	m.cancel()
	m.mu.Unlock()
	idle := make(chan struct{})
	go func() {
		m.calls.Wait()
		close(idle)
	}()
	select {
	case <-idle:
	case <-ctx.Done():
	}
}

func (f *folder) child(name string) *folder { return &folder{f.mount, f.key.ChildString(name)} }

func (f *folder) keyOf(name string) datastore.Key {
	return datastore.RawKey(f.key.String() + "/" + name)
}

func (f *folder) Get(name string) (data []byte, err error) {
	err = f.use(func() (err error) {
		switch data, err = f.ds.Get(f.ctx, f.keyOf(name)); {
		case errors.Is(err, datastore.ErrNotFound):
			data, err = nil, nil
		case data == nil:
			data = []byte{}
		}
		return err
	})
	return data, err
}

// claim keeps an earlier router that is still running from writing over this one's logs.
func (f *folder) claim() error {
	last, err := f.Get(epochName)
	if err != nil {
		return err
	}
	number, _ := strconv.Atoi(string(last))
	// On a full disk the records can still be read, and that router cannot write either.
	if next := strconv.Itoa(number + 1); f.put(epochName, next) == nil {
		f.epoch = next
	}
	return nil
}

func (m *mount) checkEpoch() error {
	if m.epoch == "" {
		return nil
	}
	epoch, err := (&folder{m, m.root}).Get(epochName)
	if err == nil && epoch != nil && string(epoch) != m.epoch {
		return errTakenOver
	}
	return err
}

func (f *folder) Write(blobs []lsm.Blob) error {
	if err := f.checkEpoch(); err != nil {
		return err
	}
	return f.use(func() error {
		batch, err := f.ds.Batch(f.ctx)
		for i := 0; i < len(blobs) && err == nil; i++ {
			if blob := blobs[i]; blob.Data == nil {
				err = batch.Delete(f.ctx, f.keyOf(blob.Name))
			} else {
				err = batch.Put(f.ctx, f.keyOf(blob.Name), blob.Data)
			}
		}
		if err != nil {
			return err
		}
		return batch.Commit(f.ctx)
	})
}

func (f *folder) Sync() error { return f.use(func() error { return f.ds.Sync(f.ctx, f.root) }) }

func (f *folder) put(name, value string) error {
	return f.Write([]lsm.Blob{{Name: name, Data: []byte(value)}})
}

func (f *folder) persist(name, value string) error {
	if err := f.put(name, value); err != nil {
		return err
	}
	return f.Sync()
}

// list visits the blobs in a folder below this one, in any order, until visit returns false. Some
// datastores cannot be written meanwhile.
func (f *folder) list(name string, namesOnly bool, visit func(lsm.Blob) bool) error {
	return f.use(func() error {
		results, err := f.ds.Query(f.ctx, query.Query{Prefix: f.keyOf(name).String(), KeysOnly: namesOnly})
		if err != nil {
			return err
		}
		defer results.Close()
		for result, ok := results.NextSync(); ok; result, ok = results.NextSync() {
			if result.Error != nil {
				return result.Error
			}
			// Not every datastore takes a prefix to end at a slash.
			rest, inside := strings.CutPrefix(result.Key, f.keyOf(name).String()+"/")
			if inside && !visit(lsm.Blob{Name: name + "/" + rest, Data: result.Value}) {
				break
			}
		}
		// The end of ctx may look like that of the list.
		return f.ctx.Err()
	})
}

func (f *folder) Clear(name string) error {
	for {
		var deletions []lsm.Blob
		err := f.list(name, true, func(blob lsm.Blob) bool {
			deletions = append(deletions, lsm.Blob{Name: blob.Name})
			return len(deletions) < clearBatch
		})
		if err == nil && len(deletions) > 0 {
			err = f.Write(deletions)
		}
		if err != nil || len(deletions) < clearBatch {
			return err
		}
	}
}
