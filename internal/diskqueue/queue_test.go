package diskqueue

import (
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/lsm/lsmtest"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A fixture runs each job as a task, on a disk whose every access takes time. Each edit
// fills a memtable, and nothing is cached.
type fixture struct {
	*Queue
	*schedtest.Clock
	t       *testing.T
	jobs    *sched.Scheduler
	running *sched.Task

	delay map[lsmtest.Op]time.Duration
	err   map[lsmtest.Op]error
	syncs int
}

func newFixture(t *testing.T, memory int64) *fixture {
	f := &fixture{Clock: schedtest.NewClock(), t: t, delay: map[lsmtest.Op]time.Duration{}, err: map[lsmtest.Op]error{}}
	f.jobs = f.Scheduler(t)
	db, err := recorddb.Open(recorddb.Config{Disk: &lsmtest.Disk{Before: f.access}, Memory: memory, DiskLimit: 1 << 30})
	require.NoError(t, err)
	f.Queue = New(db, f, f.Clock)
	return f
}

func (f *fixture) Work(job, done func()) {
	f.jobs.Go(func(t *sched.Task) {
		f.running = t
		job()
		done()
	})
}

func (f *fixture) access(op lsmtest.Op) error {
	if t := f.running; t != nil {
		t.Sleep(time.Millisecond + f.delay[op])
		f.running = t
	}
	if op == lsmtest.Sync {
		f.syncs++
	}
	return f.err[op]
}

func (f *fixture) entry(name int) *store.Entry {
	return store.NewEntry(&pb.Record{Kind: pb.Record_NAME, Keys: [][]byte{fmt.Append(nil, name)}, Created: f.Now().UnixNano(), Lifetime: 3600}, 0)
}

func (f *fixture) put(name int, done func(error)) {
	e := f.entry(name)
	f.Edit(&Edit{Change: func(t *recorddb.Txn) { require.NoError(f.t, t.Set(e, recorddb.NoLimit)) }, Done: done})
}

func (f *fixture) await(start func(done func(error))) error {
	_, err := schedtest.Await(f.t, f.Clock, func(done func(struct{}, error)) { start(func(err error) { done(struct{}{}, err) }) })
	return err
}

func (f *fixture) write(name int) error { return f.await(func(done func(error)) { f.put(name, done) }) }

func (f *fixture) get(name int) (e *store.Entry, err error) {
	err = f.await(func(done func(error)) { f.Read(func(v *recorddb.View) { e = v.Get(f.entry(name).Slot) }, done) })
	return e, err
}

func TestEditsThatComeDuringACommitShareTheNext(t *testing.T) {
	f, saved := newFixture(t, 1<<30), 0
	for name := range 100 {
		f.put(name, func(err error) {
			require.NoError(t, err)
			saved++
		})
	}
	require.NoError(t, f.await(f.Flush))
	require.Equal(t, 100, saved)
	require.Equal(t, 2, f.syncs)
}

func TestNobodyWaitsForAHungDiskButASlowOneIsNoFault(t *testing.T) {
	f := newFixture(t, 1<<30)
	f.delay[lsmtest.Sync] = HangLimit - time.Second
	f.put(1, func(err error) { require.NoError(t, err) })
	require.NoError(t, f.write(2))

	f.delay[lsmtest.Sync] = time.Minute
	require.Equal(t, errHung, f.write(3))
	require.Equal(t, errHung, f.Fault())
	e, err := f.get(3)
	require.NoError(t, err)
	require.NotNil(t, e, "what is in memory can still be read")
	for name := range maxEdits {
		f.put(name, nil)
	}
	require.Equal(t, ErrBacklog, f.write(0))

	f.delay[lsmtest.Sync] = 0
	f.Run(time.Minute)
	require.NoError(t, f.Fault())
}

func TestADiskThatCannotBeReadIsAtFaultUntilItCan(t *testing.T) {
	for want, spoil := range map[error]func(*fixture){
		io.ErrUnexpectedEOF: func(f *fixture) { f.err[lsmtest.Read] = io.ErrUnexpectedEOF },
		errHung:             func(f *fixture) { f.delay[lsmtest.Read] = 2 * HangLimit },
	} {
		f, changes := newFixture(t, 1), 0
		f.FaultChanged = func() { changes++ }
		require.NoError(t, f.write(1))
		f.Run(time.Minute)
		spoil(f)
		_, err := f.get(1)
		require.Equal(t, want, err)
		f.Run(HangLimit - time.Second)
		require.Equal(t, 1, changes)

		// An edit that cannot read fails, but is not lost.
		second := f.entry(1)
		require.Equal(t, want, f.write(1))
		clear(f.err)
		clear(f.delay)
		f.Run(time.Minute)
		require.NoError(t, f.Fault())
		e, err := f.get(1)
		require.NoError(t, err)
		require.Equal(t, second.Hash, e.Hash)
	}
}

func TestEditsWaitWhileTheMemtablesCannotBeFlushed(t *testing.T) {
	f := newFixture(t, 1)
	f.err[lsmtest.Write] = io.ErrShortWrite
	for name := range 50 {
		f.put(name, nil)
	}
	f.Run(time.Minute)
	require.Error(t, f.Fault())
	require.Equal(t, 2, f.db.Len())

	clear(f.err)
	f.Run(time.Minute)
	require.NoError(t, f.Fault())
	require.Equal(t, 50, f.db.Len())
}

func TestADiskThatAnswersEachOfManyReadsHasNotHung(t *testing.T) {
	f := newFixture(t, 1)
	f.FaultChanged = func() { require.NoError(t, f.Fault()) }
	require.NoError(t, f.write(1))
	f.Run(time.Minute)
	f.delay[lsmtest.Read] = time.Second
	look := func(v *recorddb.View, d time.Duration) {
		for end := f.Now().Add(d); f.Now().Before(end); {
			v.Summary(store.Range{From: f.entry(1).Slot + "x"})
			require.NotNil(t, v.Get(f.entry(1).Slot))
		}
	}
	read := func(d time.Duration) error {
		return f.await(func(done func(error)) { f.Read(func(v *recorddb.View) { look(v, d) }, done) })
	}
	require.NoError(t, read(4*HangLimit))

	f.FaultChanged = func() {}
	require.Equal(t, errHung, read(2*jobLimit))
}

func TestADiskIsNotWellWhileAFlushHangs(t *testing.T) {
	f, changes := newFixture(t, 1), 0
	f.FaultChanged = func() { changes++ }
	// The commit of both memtables is under way when the disk hangs.
	f.put(1, nil)
	f.put(2, func(error) { f.delay[lsmtest.Write] = time.Hour })
	f.put(3, nil)
	f.Run(time.Minute)
	require.True(t, f.db.Stalled())
	require.Equal(t, errHung, f.Fault())
	require.Equal(t, 1, changes)
}
