package liar

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/fault"
)

var self = overlay.Link{Peer: overlay.Peer{ID: "liar", Position: "m"}, Holds: overlay.Arc{From: "m", To: "t"}}

func route(request *pb.Request) *pb.Frame {
	frame := wire.RouteFrame(&pb.Route{Target: []byte("a"), Request: request})
	frame.Call = 7
	return frame
}

func value(created int64) *pb.Record {
	return &pb.Record{Kind: pb.Record_VALUE, Keys: [][]byte{[]byte("key")}, Created: created}
}

func calls() map[string]*pb.Frame {
	_, scan := wire.ScanRequest(store.NameRange("a", ""))
	_, watch := wire.WatchRequest(pb.Record_NAME, store.NameRange("a", ""), nil)
	return map[string]*pb.Frame{
		"read":   route(wire.ReadRequest(&pb.Read{Kind: pb.Record_VALUE, Key: []byte("key")})),
		"scan":   route(scan),
		"watch":  route(watch),
		"write":  route(wire.WriteRequest(value(1))),
		"locate": route(wire.LocateRequest(true)),
		"store":  {Call: 7, Body: &pb.Frame_Store{Store: &pb.Store{Records: []*pb.Record{value(2)}}}},
		"pull":   {Call: 7, Body: &pb.Frame_Pull{Pull: &pb.Pull{Have: &pb.Pull_Hashes{Hashes: new(pb.Hashes)}}}},
		"offer":  {Call: 7, Body: &pb.Frame_Offer{Offer: new(pb.Offer)}},
		"hello":  {Call: 7, Body: &pb.Frame_Hello{Hello: &pb.Hello{OwnsUntil: []byte("n"), HoldsUntil: []byte("t")}}},
	}
}

func TestEachLieAnswersItsOwnCallsAndChangesNoFrame(t *testing.T) {
	answered := map[fault.Lie][]string{
		fault.DenyRecords:     {"read", "scan", "watch", "pull"},
		fault.ClaimRing:       {"read", "scan", "watch", "pull"},
		fault.ForgetWrites:    {"write", "store", "offer"},
		fault.SupersedeWrites: {"write", "store"},
		fault.DropRequests:    {"read", "scan", "watch", "write", "locate"},
		fault.RefuseRequests:  {"read", "scan", "watch", "write", "locate", "store", "pull", "offer"},
		fault.ServeStale:      {"pull"},
	}
	for _, lie := range append(fault.Lies(), fault.Honest) {
		for name, call := range calls() {
			pass, answer := New(lie).Incoming(self, call)
			New(lie).Outgoing(self, call)
			require.True(t, proto.Equal(calls()[name], call), "%v changed a %s", lie, name)
			if !slices.Contains(answered[lie], name) {
				require.Same(t, call, pass, "%v, %s", lie, name)
				require.Nil(t, answer, "%v, %s", lie, name)
				continue
			}
			require.Nil(t, pass, "%v, %s", lie, name)
			require.Equal(t, call.GetCall(), answer.GetAnswers(), "%v, %s", lie, name)
			if reply := answer.GetReply(); reply != nil {
				require.EqualValues(t, self.ID, reply.GetPath()[0].GetId())
			}
		}
	}
}

func TestAStaleLiarServesTheOldestRecord(t *testing.T) {
	l := New(fault.ServeStale)
	for _, name := range []string{"store", "write", "store"} {
		l.Incoming(self, calls()[name])
	}
	_, read := l.Incoming(self, calls()["read"])
	require.EqualValues(t, 1, read.GetReply().GetResult().GetPage().GetRecords()[0].GetCreated())
	_, pull := l.Incoming(self, calls()["pull"])
	require.EqualValues(t, 1, pull.GetPulled().GetRecords()[0].GetCreated())
}

func TestAForgetfulLiarIsNotRepaired(t *testing.T) {
	frame := &pb.Frame{Answers: 7, Body: &pb.Frame_Pulled{Pulled: &pb.Pulled{Records: []*pb.Record{value(1)}}}}
	pass, _ := New(fault.ForgetWrites).Incoming(self, frame)
	require.EqualValues(t, 7, pass.GetAnswers())
	require.Empty(t, pass.GetPulled().GetRecords())
	require.Len(t, frame.GetPulled().GetRecords(), 1)
}

func TestALiarLiesThroughARelayToo(t *testing.T) {
	l := New(fault.ClaimRing)
	pass, answer := l.Incoming(self, relayFrame(&pb.Relay{From: []byte("asker"), Frame: calls()["pull"]}))
	require.Nil(t, pass)
	require.EqualValues(t, "asker", answer.GetRelay().GetTo())
	require.EqualValues(t, self.Position, answer.GetRelay().GetFrame().GetPulled().GetHoldsUntil())

	own := l.Outgoing(self, relayFrame(&pb.Relay{To: []byte("asker"), Frame: calls()["hello"]}))
	require.EqualValues(t, self.Position, own.GetRelay().GetFrame().GetHello().GetOwnsUntil())
	others := relayFrame(&pb.Relay{From: []byte("asker"), Frame: calls()["hello"]})
	require.Same(t, others, l.Outgoing(self, others))
}
