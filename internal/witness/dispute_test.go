package witness

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

var putValue = wire.WriteRequest(record(pb.Record_VALUE, "", "key", "a"))

// writing answers every write, and gives no receipt.
func writing(superseded bool) holder {
	return func(body *pb.Request) (*pb.Result, error) {
		if body.GetReceipt() != nil {
			return nil, wire.Failed("not here")
		}
		return &pb.Result{Kind: &pb.Result_Written{Written: &pb.Written{Superseded: superseded}}}, nil
	}
}

func TestOneBadHolderDoesNotDecideWhetherAWriteIsSuperseded(t *testing.T) {
	for _, superseded := range []bool{false, true} {
		withOneBad(t, writing(superseded), writing(!superseded), func(w *world) {
			result, err := w.request(putValue)
			require.NoError(t, err)
			require.Equal(t, superseded, result.GetWritten().GetSuperseded())
		})
	}
}

func TestAmongThreeServersTwoRefusalsOutweighOneAcknowledgement(t *testing.T) {
	w := newWorld(t, refusing, writing(false), refusing)
	w.links = 2
	_, err := w.request(putValue)
	require.EqualError(t, err, "refused")
}

// A detour has the first holder pass its requests on to the second, where it may.
type detour struct{ *world }

func (d detour) Send(target overlay.Position, body *pb.Request, way forward.Way, done func(*pb.Reply, error)) forward.Flight {
	return d.world.Send(target, body, way, func(reply *pb.Reply, err error) {
		if err == nil && !slices.Contains(way.Shun, idOf(0)) && !slices.Contains(way.Shun, idOf(1)) {
			reply.Path = append(reply.Path, &pb.Peer{Id: []byte(idOf(1))})
		}
		done(reply, err)
	})
}

func TestAnAnswerByWayOfAllGoodLinksIsBorneOutByGoingRoundEach(t *testing.T) {
	w := newWorld(t, having(), having(), refusing)
	w.cfg.Forwarder = detour{w}
	result, err := w.request(getValue)
	require.NoError(t, err)
	require.Empty(t, result.GetPage().GetRecords())

	w.holders[1] = having(record(pb.Record_VALUE, "", "key", "a"))
	result, err = w.request(getValue)
	require.NoError(t, err)
	require.Len(t, result.GetPage().GetRecords(), 1)
}

func TestACompletePageVouchesOnlyAsFarAsItReaches(t *testing.T) {
	answering := func(page *pb.Page) holder {
		return func(*pb.Request) (*pb.Result, error) { return wire.PageResult(page), nil }
	}
	short := answering(&pb.Page{Confirmed: true, Next: []byte(store.FirstSlot("m"))})
	orphaned := answering(&pb.Page{Confirmed: true, Incomplete: true})
	_, scan := wire.ScanRequest(store.NameRange("a", "z"))
	result, err := newWorld(t, short, orphaned, orphaned).request(scan)
	require.NoError(t, err)
	require.Empty(t, result.GetPage().GetNext())
	require.True(t, result.GetPage().GetIncomplete())
}
