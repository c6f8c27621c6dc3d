package witness

import (
	"fmt"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/quorum"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/sched/schedtest"
	"github.com/ringway-p2p/ringway/internal/storage/storagetest"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A world is a network in which each of three holders is one hop away, and answers in
// its own way. The first that is not shunned gets a request.
type world struct {
	*Asker
	*schedtest.Clock
	t       *testing.T
	holders [3]holder
	links   int
	link    *membership.Link
	cutOff  error
	// onward follows the holder in the path of each reply.
	onward []*pb.Peer
	// asked counts the requests, and full those that were no mere witnesses.
	asked, full int
}

type holder func(body *pb.Request) (*pb.Result, error)

func idOf(i int) peer.ID { return peer.ID(fmt.Sprint(i)) }

func newWorld(t *testing.T, holders ...holder) *world {
	w := &world{Clock: schedtest.NewClock(), t: t, holders: [3]holder(holders), links: 3, link: new(membership.Link)}
	disk := storagetest.New(w.Clock, 0)
	w.Asker = New(Config{Forwarder: w, Member: w, Ring: w, Verifier: disk, Rank: disk.Config.DB.Ranking(), Now: w.Now}, w.Scheduler(t))
	return w
}

func (w *world) Rejoin(*sched.Task)        {}
func (w *world) AwaitGateways(*sched.Task) {}
func (w *world) CutOff() error             { return w.cutOff }
func (w *world) Holders() int              { return len(w.holders) }
func (w *world) Links() []*membership.Link { return slices.Repeat([]*membership.Link{w.link}, w.links) }

const roundTrip = 50 * time.Millisecond

func (w *world) Send(_ overlay.Position, body *pb.Request, way forward.Way, done func(*pb.Reply, error)) forward.Flight {
	witness := body.GetRead().GetWitness() || body.GetScan().GetWitness()
	if w.asked++; !witness && body.GetReceipt() == nil {
		w.full++
	}
	for i, answer := range w.holders {
		if slices.Contains(way.Shun, idOf(i)) || answer == nil {
			continue
		}
		timer := w.After(roundTrip, func() {
			result, err := answer(body)
			if err != nil {
				done(nil, wire.Via(idOf(i), err))
				return
			}
			if page := result.GetPage(); witness {
				result = wire.PageResult(&pb.Page{Digest: wire.Digest(page.GetRecords()), Next: page.GetNext(), Incomplete: page.GetIncomplete()})
			}
			done(&pb.Reply{Path: append([]*pb.Peer{{Id: []byte(idOf(i))}}, w.onward...), Result: result}, nil)
		})
		return forward.Flight{FirstHop: idOf(i), Cancel: timer.Stop}
	}
	return forward.Flight{Cancel: w.After(way.Timeout, func() { done(nil, rpc.ErrTimeout) }).Stop}
}

func (w *world) request(body *pb.Request) (*pb.Result, error) {
	reply, err := schedtest.Await(w.t, w.Clock, func(done func(*pb.Reply, error)) { w.Request(overlay.Hash("key"), body, nil, done) })
	return reply.GetResult(), err
}

func record(kind pb.Record_Kind, author peer.ID, key, value string) *pb.Record {
	return storagetest.Record(schedtest.NewClock(), kind, author, key, value)
}

// having answers reads and scans from some records.
func having(records ...*pb.Record) holder {
	return func(body *pb.Request) (*pb.Result, error) {
		tombstones := body.GetRead().GetTombstones() || body.GetScan().GetTombstones()
		hidden := func(r *pb.Record) bool { return r.GetWithdrawn() && !tombstones }
		return wire.PageResult(&pb.Page{Records: slices.DeleteFunc(slices.Clone(records), hidden), Confirmed: true}), nil
	}
}

func refusing(*pb.Request) (*pb.Result, error) { return nil, wire.Invalid("refused") }

// withOneBad runs a test with the bad holder in each place.
func withOneBad(t *testing.T, good, bad holder, test func(*world)) {
	for i := range 3 {
		holders := []holder{good, good, good}
		holders[i] = bad
		test(newWorld(t, holders...))
	}
}

var getValue = wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte("key"), Confirm: true})

func TestAmongHonestHoldersAWitnessCostsNoTime(t *testing.T) {
	for _, honest := range []holder{having(), having(record(pb.Record_VALUE, "", "key", "a"))} {
		w := newWorld(t, honest, honest, honest)
		began := w.Now()
		_, err := w.request(getValue)
		require.NoError(t, err)
		require.Equal(t, roundTrip, w.Now().Sub(began))
		require.Equal(t, []int{2, 1}, []int{w.asked, w.full})
	}
}

func TestOneBadHolderNeitherFailsNorFalsifiesARead(t *testing.T) {
	latest, forged := record(pb.Record_VALUE, "", "key", "2"), record(pb.Record_VALUE, "", "key", "3")
	forged.Signature = storagetest.Forged
	for _, bad := range []holder{having(), having(record(pb.Record_VALUE, "", "key", "1")), having(forged), refusing} {
		withOneBad(t, having(latest), bad, func(w *world) {
			result, err := w.request(getValue)
			require.NoError(t, err)
			require.Equal(t, []*pb.Record{latest}, result.GetPage().GetRecords())
		})
	}
}

func TestOneBadHolderNeitherCutsAListingShortNorUndoesAWithdrawal(t *testing.T) {
	kept, withdrawn, tombstone := record(pb.Record_NAME, "a", "b", ""), record(pb.Record_NAME, "a", "c", ""), record(pb.Record_NAME, "a", "c", "")
	tombstone.Withdrawn, tombstone.Created = true, withdrawn.GetCreated()+1
	_, scan := wire.ScanRequest(store.NameRange("a", "z"))
	for _, bad := range []holder{having(), having(kept, withdrawn)} {
		withOneBad(t, having(kept, tombstone), bad, func(w *world) {
			result, err := w.request(scan)
			require.NoError(t, err)
			require.Equal(t, []*pb.Record{kept}, result.GetPage().GetRecords())
		})
	}
}

func TestAFirstProviderNeedsNoWitnessButItsAbsenceDoes(t *testing.T) {
	provider := record(pb.Record_PROVIDER, "a", "key", "")
	first := func(*pb.Request) (*pb.Result, error) {
		return wire.PageResult(&pb.Page{Records: []*pb.Record{provider}}), nil
	}
	find := wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: []byte("key"), Ranked: true, Limit: 1})
	w := newWorld(t, first, first, first)
	_, err := w.request(find)
	require.NoError(t, err)
	require.Equal(t, 1, w.asked)

	result, err := newWorld(t, having(), first, first).request(find)
	require.NoError(t, err)
	require.Len(t, result.GetPage().GetRecords(), 1)
}

func TestOneBadHolderNeitherSwallowsNorRefusesAWrite(t *testing.T) {
	target, stored := overlay.Hash("key"), false
	written := func(arc overlay.Arc) *pb.Result {
		return &pb.Result{Kind: &pb.Result_Written{Written: &pb.Written{Arc: wire.EncodeArc(arc)}}}
	}
	honest := func(body *pb.Request) (*pb.Result, error) {
		if stored = stored || body.GetWrite() != nil; !stored {
			return nil, wire.Failed("not here")
		}
		return written(overlay.Arc{From: target, To: target + "a"}), nil
	}
	swallowing := func(*pb.Request) (*pb.Result, error) { return written(overlay.Arc{From: "a", To: "a"}), nil }
	write := wire.WriteRequest(record(pb.Record_VALUE, "", "key", "a"))
	for _, bad := range []holder{swallowing, refusing} {
		withOneBad(t, honest, bad, func(w *world) {
			stored = false
			result, err := w.request(write)
			require.NoError(t, err)
			require.True(t, stored)
			require.Equal(t, target+"a", wire.DecodeArc(result.GetWritten().GetArc()).To)
		})
	}
	_, err := newWorld(t, refusing, refusing, honest).request(write)
	require.EqualError(t, err, "refused", "two holders' word is enough")
}

func TestWithoutASecondHolderOnlyAFoundValueStandsUnlessThereCanBeNone(t *testing.T) {
	_, err := newWorld(t, having(record(pb.Record_VALUE, "", "key", "a")), nil, nil).request(getValue)
	require.NoError(t, err)

	w := newWorld(t, having(), nil, nil)
	_, err = w.request(getValue)
	require.ErrorIs(t, err, quorum.ErrIncomplete)
	for _, w.links = range []int{1, 2} {
		_, err = w.request(getValue)
		require.NoError(t, err)
	}
}

func TestAnIncompletePageProvesNoAbsence(t *testing.T) {
	incomplete := func(*pb.Request) (*pb.Result, error) { return wire.PageResult(&pb.Page{Incomplete: true}), nil }
	w := newWorld(t, incomplete, incomplete, incomplete)
	w.cutOff = io.EOF
	_, err := w.request(getValue)
	require.ErrorIs(t, err, quorum.ErrIncomplete)
	require.ErrorIs(t, err, w.cutOff)

	withOneBad(t, having(), incomplete, func(w *world) {
		_, err := w.request(getValue)
		require.NoError(t, err)
	})
}

func TestACancelledRequestAsksNoMore(t *testing.T) {
	w := newWorld(t, having(), refusing, refusing)
	w.Request(overlay.Hash("key"), getValue, nil, func(*pb.Reply, error) { t.Error("it was answered") })()
	w.Run(time.Minute)
	require.Equal(t, 2, w.asked)
}

func TestAForgedRecordIsNotTakenForAFoundOne(t *testing.T) {
	forged := record(pb.Record_VALUE, "", "key", "a")
	forged.Signature = storagetest.Forged
	_, err := newWorld(t, having(forged), nil, nil).request(getValue)
	require.ErrorIs(t, err, quorum.ErrIncomplete)
}

func TestOneBadHolderCannotStallAListing(t *testing.T) {
	stalling := func(*pb.Request) (*pb.Result, error) {
		return wire.PageResult(&pb.Page{Next: []byte(store.FirstSlot("a") + "\x00")}), nil
	}
	_, scan := wire.ScanRequest(store.NameRange("a", "z"))
	withOneBad(t, having(record(pb.Record_NAME, "a", "b", "")), stalling, func(w *world) {
		result, err := w.request(scan)
		require.NoError(t, err)
		require.Len(t, result.GetPage().GetRecords(), 1)
		require.Empty(t, result.GetPage().GetNext())
	})
}

func TestAClientOfANetworkWithOneHolderSeeksNoSecond(t *testing.T) {
	w := newWorld(t, having(), nil, nil)
	w.link.Owns = overlay.Arc{From: "a", To: "b"}
	w.link.Holds = w.link.Owns
	_, err := w.request(getValue)
	require.NoError(t, err)
	require.Equal(t, 1, w.asked)
}

func TestWithNoWayRoundAWholePathItGoesRoundEachPeerOfIt(t *testing.T) {
	w := newWorld(t, having(), having(), nil)
	w.onward = []*pb.Peer{{Id: []byte(idOf(1))}}
	_, err := w.request(getValue)
	require.NoError(t, err)
}
