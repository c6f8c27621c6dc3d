package watch

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/recorddb"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A fixture is a server whose owner's arc ends at the name "m".
type fixture struct {
	*Server
	*schedtest.Clock
	t          *testing.T
	disk       *storagetest.Storage
	confirmErr error
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{Clock: schedtest.NewClock(), t: t}
	f.disk = storagetest.New(f.Clock, recorddb.DefaultMemory)
	f.Server = New(f.Scheduler(t), f.disk, f)
	return f
}

func (f *fixture) OnOwnersArc(slots store.Range) store.Range {
	slots.To = min(slots.To, store.FirstSlot("m"))
	return slots
}

func (f *fixture) ConfirmChunk(slots store.Range, _ storage.Filter, done func(store.Range, quorum.Certainty, error)) {
	f.After(time.Second, func() { done(slots, quorum.Complete, f.confirmErr) })
}

func (f *fixture) add(name string) {
	record := storagetest.Record(f.Clock, pb.Record_NAME, "a", name, "")
	f.disk.Put(record)
	f.Notice([]*store.Entry{store.NewEntry(record, 0)})
}

// poll watches the names from "b" up to a name.
func (f *fixture) poll(to string, last *pb.Page) (*pb.Page, time.Duration, error) {
	var digest *uint64
	if last != nil {
		digest = &last.Digest
	}
	target, request := wire.WatchRequest(pb.Record_NAME, store.NameRange("b", to), digest)
	began := f.Now()
	result, err := schedtest.Await(f.t, f.Clock, func(done func(*pb.Result, error)) { f.Serve(target, request.GetWatch(), done) })
	require.Empty(f.t, f.polls)
	return result.GetPage(), f.Now().Sub(began).Round(time.Second), err
}

func TestAPollWaitsForNewsInItsRange(t *testing.T) {
	f := newFixture(t)
	f.add("b")
	first, _, err := f.poll("d", nil)
	require.NoError(t, err)
	require.Len(t, first.GetRecords(), 1)

	f.After(time.Second, func() { f.add("d") })
	page, took, _ := f.poll("d", first)
	require.Equal(t, wire.WatchTime, took)
	require.Empty(t, page.GetRecords(), "the watcher has them already")

	f.After(3*time.Second, func() { f.add("c") })
	page, took, _ = f.poll("d", first)
	require.Equal(t, 3*time.Second, took)
	require.Len(t, page.GetRecords(), 2)

	_, took, _ = f.poll("d", first)
	require.Zero(t, took, "it has missed that news")
}

func TestNewsDuringTheReadIsNeitherLostNorAnsweredTwice(t *testing.T) {
	for _, last := range []*pb.Page{{}, {Digest: 1}} {
		f := newFixture(t)
		f.After(storagetest.Latency/2, func() { f.add("c") })
		_, took, err := f.poll("d", last)
		require.NoError(t, err)
		require.Zero(t, took)
		f.Run(time.Minute)
	}
}

func TestAPollThatReachesPastTheOwnersArcIsCutAtOnce(t *testing.T) {
	page, took, _ := newFixture(t).poll("z", new(pb.Page))
	require.EqualValues(t, store.FirstSlot("m"), page.GetNext())
	require.Zero(t, took)
}

func TestAFailureIsNoEmptyPage(t *testing.T) {
	f := newFixture(t)
	f.confirmErr = io.EOF
	_, _, err := f.poll("d", nil)
	require.ErrorIs(t, err, io.EOF)

	f.disk.ReadErr = io.ErrUnexpectedEOF
	_, _, err = f.poll("d", new(pb.Page))
	require.ErrorIs(t, err, io.ErrUnexpectedEOF)
}

func TestPollsAreBoundedAndMustStartAtTheirTarget(t *testing.T) {
	f := newFixture(t)
	var refusals []error
	note := func(_ *pb.Result, err error) { refusals = append(refusals, err) }
	target, request := wire.WatchRequest(pb.Record_NAME, store.NameRange("b", "d"), nil)
	f.Serve("elsewhere", request.GetWatch(), note)
	for range maxPolls + 1 {
		f.Serve(target, request.GetWatch(), note)
	}
	require.Len(t, refusals, 2)
	require.ErrorContains(t, refusals[0], "does not start at")
	require.ErrorIs(t, refusals[1], rpc.ErrBusy)
}

func TestAPollEndsWhenItsRecordsGoToOtherHolders(t *testing.T) {
	f := newFixture(t)
	f.After(time.Second, func() { f.Release(overlay.Arc{From: "a", To: "m"}) })
	f.After(2*time.Second, func() { f.Release(overlay.Arc{From: "c", To: "m"}) })
	_, took, err := f.poll("d", new(pb.Page))
	require.ErrorIs(t, err, errMoved)
	require.Equal(t, 2*time.Second, took)
}
