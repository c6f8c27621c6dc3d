package wire

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

func drawID(t *rapid.T) peer.ID {
	digest := rapid.SliceOfN(rapid.Byte(), 1, 40).Draw(t, "digest")
	return peer.ID(append([]byte{0, byte(len(digest))}, digest...))
}

func TestAPeerSurvivesTheWire(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id, place := drawID(t), overlay.Position(rapid.StringN(0, 20, -1).Draw(t, "place"))
		p := overlay.Peer{ID: id, Position: place + overlay.Hash(id), Label: rapid.StringN(0, -1, maxLabelSize).Draw(t, "label")}
		encoded := EncodePeer(p)
		require.Equal(t, []overlay.Peer{p}, Codec{Placed: true}.DecodePeers([]*pb.Peer{encoded}))
		require.Equal(t, overlay.Hash(id), Codec{}.Describe(id, encoded).Position, "a place counts only where peers choose")
		require.True(t, SameDescription(IfModest(encoded), EncodePeer(p)))
		p.Label += "!"
		require.False(t, SameDescription(encoded, EncodePeer(p)))
	})
}

func TestWhatIsOversizedIsLeftOut(t *testing.T) {
	const id = "\x00\x01a"
	huge := make([]byte, maxDescription+1)
	padded := &pb.Peer{Id: []byte(id), Label: huge, Place: huge}
	longID := &pb.Peer{Id: append([]byte{0, maxIDSize}, make([]byte, maxIDSize)...)}
	require.Equal(t, []overlay.Peer{{ID: id, Position: overlay.Hash(id)}}, Codec{Placed: true}.DecodePeers([]*pb.Peer{longID, padded, nil}))
	require.Len(t, Codec{}.DecodePeers(slices.Repeat([]*pb.Peer{padded}, 2*maxPeersInFrame)), maxPeersInFrame)
	require.Nil(t, IfModest(padded))
	require.Zero(t, DecodeArc(&pb.Arc{From: []byte("a"), To: huge}))

	sound := &pb.Census_Presence{Id: []byte(id)}
	require.Equal(t, []*pb.Census_Presence{sound}, Presences(&pb.Census{Providers: []*pb.Census_Presence{{Id: huge}, sound, {Proximity: huge}}}))
	require.Empty(t, Presences(&pb.Census{Providers: slices.Repeat([]*pb.Census_Presence{sound}, maxPeersInFrame+1)}))
}

func TestEachBoundAdmitsItsLimitAndNoMore(t *testing.T) {
	b := func(n int) []byte { return bytes.Repeat([]byte("a"), n) }
	encode := func(m overlay.Message) error {
		_, err := EncodeMessage(m)
		return err
	}
	for name, bound := range map[string]struct {
		limit int
		check func(int) error
	}{
		"target": {maxPositionSize, func(n int) error { return CheckRoute(&pb.Route{Target: b(n)}) }},
		"state":  {maxRouteState, func(n int) error { return CheckRoute(&pb.Route{Target: b(1), State: b(n)}) }},
		"hops":   {maxHops - 1, func(n int) error { return CheckRoute(&pb.Route{Target: b(1), Hops: uint32(n)}) }},
		"path": {maxHops, func(n int) error {
			return CheckReply(nil, &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Path: make([]*pb.Peer, n)}}})
		}},
		"key": {protocol.MaxKeySize, func(n int) error { return CheckRequest(ReadRequest(&pb.Read{Key: b(n)})) }},
		"scan": {maxSlotSize, func(n int) error {
			_, request := ScanRequest(store.Range{To: store.Slot(b(n))})
			return CheckRequest(request)
		}},
		"watch": {maxSlotSize, func(n int) error {
			_, request := WatchRequest(pb.Record_NAME, store.Range{From: store.Slot(b(n))}, nil)
			return CheckRequest(request)
		}},
		"records": {pageRecords, func(n int) error { return CheckRecords(make([]*pb.Record, n)) }},
		"hashes": {MaxHashes, func(n int) error {
			return CheckPull(&pb.Pull{Have: &pb.Pull_Hashes{Hashes: &pb.Hashes{Each: make([]uint64, n)}}})
		}},
		"place":     {overlay.MaxPlaceSize, func(n int) error { return CheckPlace(overlay.Position(b(n))) }},
		"body in":   {maxOverlayBody, func(n int) error { return CheckMessage(&pb.OverlayMessage{Body: b(n)}) }},
		"channel":   {math.MaxUint8, func(n int) error { return CheckMessage(&pb.OverlayMessage{Channel: uint32(n)}) }},
		"body out":  {maxOverlayBody, func(n int) error { return encode(overlay.Message{Body: b(n)}) }},
		"peers out": {maxPeersInFrame, func(n int) error { return encode(overlay.Message{Peers: make([]overlay.Peer, n)}) }},
	} {
		require.NoError(t, bound.check(bound.limit), name)
		require.Error(t, bound.check(bound.limit+1), name)
	}
	require.Error(t, CheckReply(nil, AckFrame()))
}

func TestARefusalKeepsItsReasonThroughWrappingAndTheWire(t *testing.T) {
	for reason, err := range map[pb.Refusal_Reason]error{
		pb.Refusal_UNAVAILABLE: errors.New("any other error"),
		pb.Refusal_BUSY:        Busy("b"),
		pb.Refusal_INVALID:     Invalid("i"),
		pb.Refusal_FAILED:      Failed("f"),
		pb.Refusal_JOINING:     Joining(3),
	} {
		got := DecodeRefusal(EncodeRefusal(fmt.Errorf("wrapped: %w", err)))
		require.EqualError(t, got, "wrapped: "+err.Error())
		require.Equal(t, reason, ReasonOf(got))
		require.Equal(t, RingDistanceOf(err), RingDistanceOf(got))
		require.Equal(t, reason == pb.Refusal_INVALID || reason == pb.Refusal_FAILED, IsFinal(got))
	}
}

func TestAPeersWordsAreSafeToPrint(t *testing.T) {
	require.EqualError(t, DecodeRefusal(&pb.Refusal{Detail: "a\x1b[2J\n\xff"}), "a [2J ?")
	require.Len(t, Printable(strings.Repeat("a", 2*maxDetailSize)), maxDetailSize)
}

func TestAFullBatchFitsInAFrame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		record := &pb.Record{Value: make([]byte, rapid.IntRange(0, protocol.MaxValueSize).Draw(t, "size"))}
		var batch Batch
		for !batch.Full() {
			batch.Add(record)
		}
		require.NoError(t, CheckRecords(batch.Records))
		require.Less(t, proto.Size(PageResult(&pb.Page{Records: batch.Records})), protocol.MaxFrameSize)
	})
}

func TestALocationNeedsAHolder(t *testing.T) {
	arc := overlay.Arc{From: "a", To: "b"}
	located := &pb.Located{Arc: EncodeArc(arc)}
	result := &pb.Result{Kind: &pb.Result_Located{Located: located}}
	_, err := Codec{}.DecodeLocation(result)
	require.ErrorContains(t, err, "no holder")

	located.Holders = []*pb.Peer{{Id: []byte("\x00\x01a")}}
	location, err := Codec{}.DecodeLocation(result)
	require.NoError(t, err)
	require.Equal(t, arc, location.Arc)
}

func FuzzDecodeMessage(f *testing.F) {
	f.Add([]byte("\x0a\x01b\x12\x0b\x0a\x03\x00\x01a\x1a\x01l\x22\x01p"))
	f.Fuzz(func(t *testing.T, data []byte) {
		encoded, codec := new(pb.OverlayMessage), Codec{Placed: true}
		if proto.Unmarshal(data, encoded) != nil || CheckMessage(encoded) != nil {
			return
		}
		m := codec.DecodeMessage(encoded)
		frame, err := EncodeMessage(m)
		require.NoError(t, err, "what was let in can be passed on")
		require.Equal(t, m, codec.DecodeMessage(frame.GetOverlay()))
	})
}

func TestARefusalBringsBackItsPath(t *testing.T) {
	const a, b = peer.ID("\x00\x01a"), peer.ID("\x00\x01b")
	err := Via(a, DecodeRefusal(EncodeRefusal(Via(b, Failed("full")))))
	require.Equal(t, []peer.ID{a, b}, PathOf(fmt.Errorf("wrapped: %w", err)))
	require.True(t, IsRefusal(err) && IsFinal(err))
	require.Len(t, PathOf(DecodeRefusal(&pb.Refusal{Path: slices.Repeat([][]byte{[]byte(a)}, 1000)})), MaxShunned)
}

func TestADigestGoesByTheSetOfWholeRecords(t *testing.T) {
	a, b := &pb.Record{Value: []byte("a")}, &pb.Record{Value: []byte("b")}
	require.Equal(t, Digest([]*pb.Record{a, b}), Digest([]*pb.Record{b, a, b}))
	require.NotEqual(t, Digest([]*pb.Record{a}), Digest([]*pb.Record{{Value: []byte("a"), Signature: []byte("spoilt")}}))
	require.Zero(t, Digest(nil))
}

func TestAReplyMustFitItsRequest(t *testing.T) {
	reply := func(page *pb.Page) *pb.Frame {
		return &pb.Frame{Body: &pb.Frame_Reply{Reply: &pb.Reply{Result: PageResult(page)}}}
	}
	_, scan := ScanRequest(store.NameRange("b", "d"))
	require.NoError(t, CheckReply(scan, reply(&pb.Page{Next: []byte(store.FirstSlot("c"))})))
	require.Error(t, CheckReply(scan, reply(&pb.Page{Next: []byte(store.FirstSlot("b"))})))
	require.Error(t, CheckReply(WriteRequest(), reply(new(pb.Page))))
}

func TestPartsComeBackAndNeverOverlap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bounds := rapid.SliceOfNDistinct(rapid.StringN(1, 2, -1), 2, 12, rapid.ID).Draw(t, "bounds")
		slices.Sort(bounds)
		var parts []Part
		for i := range len(bounds) - 1 {
			if i == 0 || rapid.Bool().Draw(t, "open") {
				parts = append(parts, Part{Range: store.Range{From: store.Slot(bounds[i]), To: store.Slot(bounds[i+1])}, IDs: []uint64{uint64(i)}})
			}
		}
		pull := EncodeParts(parts)
		decoded, err := DecodeParts(pull)
		require.NoError(t, err)
		require.Equal(t, parts, decoded)

		if len(parts) > 1 {
			pull.GetParts()[1].From = pull.GetFrom()
			_, err = DecodeParts(pull)
			require.Error(t, err)
		}
	})
}
