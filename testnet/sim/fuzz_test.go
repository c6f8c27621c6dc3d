package sim

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Whatever one frame from a neighbour says, no peer panics and requests still end.
func FuzzReceive(f *testing.F) {
	target := []byte(overlay.Hash("key"))
	route := func(request *pb.Request) *pb.Frame {
		return &pb.Frame{Call: 1, Body: &pb.Frame_Route{Route: &pb.Route{Target: target, Request: request, State: []byte{0}}}}
	}
	_, watch := wire.WatchRequest(pb.Record_NAME, store.NameRange("a", "b"), nil)
	arc, view := &pb.Arc{From: target, To: target}, &pb.View{First: target, Last: target}
	for i, frame := range []*pb.Frame{
		route(wire.LocateRequest(true)),
		route(wire.ReadRequest(&pb.Read{Kind: pb.Record_PROVIDER, Key: []byte("key"), Ranked: true, Near: make([]byte, 16)})),
		route(wire.WriteRequest(&pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{[]byte("key")}})),
		route(watch),
		{Call: 1, Body: &pb.Frame_Hello{Hello: &pb.Hello{Self: &pb.Peer{Place: target, Label: target}, OwnsUntil: target, View: view}}},
		{Call: 1, Body: &pb.Frame_Pull{Pull: &pb.Pull{From: target}}},
		{Call: 1, Body: &pb.Frame_Pull{Pull: &pb.Pull{Parts: []*pb.Part{{To: target, Fingerprint: target}, {Ids: []uint64{1}}}}}},
		{Call: 1, Body: &pb.Frame_Offer{Offer: &pb.Offer{Arc: arc}}},
		{Call: 1, Body: &pb.Frame_Overlay{Overlay: &pb.OverlayMessage{Body: make([]byte, 16)}}},
		{Body: &pb.Frame_Goodbye{Goodbye: &pb.Goodbye{View: view}}},
	} {
		seed, err := proto.Marshal(frame)
		require.NoError(f, err)
		f.Add(uint8(i), seed)
	}
	all := catalogue.All()
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		frame := new(pb.Frame)
		if proto.Unmarshal(data, frame) != nil || hasKeylessRecord(frame) {
			return
		}
		net := grown(t, Config{Overlay: all[int(choice)%len(all)], Holders: 2}, 6)
		net.hosts[0].node.Receive(net.Links(0)[0].ID, frame)
		net.Run(time.Second)
		read := startRead(net, 0, "key")
		net.Run(forward.RequestTimeout + time.Second)
		require.True(t, read.done)
	})
}

// hasKeylessRecord stands in for the check of shapes that the simulator leaves out.
func hasKeylessRecord(frame *pb.Frame) bool {
	message := frame.GetRoute().GetRequest().GetDeliver()
	return message != nil && len(message.GetKeys()) == 0 || frame.GetRelay() != nil && hasKeylessRecord(frame.GetRelay().GetFrame())
}
