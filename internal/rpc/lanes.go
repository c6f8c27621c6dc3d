package rpc

import (
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/rpc/flow"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// UrgentSize bounds a lookup's frames that go ahead of all bulk.
const UrgentSize = 2 << 10

// A priority is what a frame's sender knows of it, and the frame does not show.
type priority struct {
	repair bool
	slack  time.Duration
}

// laneOf gives a frame its priority, and unless it is urgent its size. Upkeep and lookups
// are urgent. Writes are not, however small, since there may be any number of them.
func laneOf(frame *pb.Frame, repair bool) (lane flow.Lane, size int) {
	inner := cmp.Or(frame.GetRelay().GetFrame(), frame)
	request, result := inner.GetRoute().GetRequest(), inner.GetReply().GetResult()
	writes := inner.GetStore() != nil || request.GetWrite() != nil || request.GetDeliver() != nil
	records := len(result.GetPage().GetRecords()) > 0 || result.GetDelivered() != nil || len(inner.GetPulled().GetRecords()) > 0
	if !writes && !records && len(inner.GetPull().GetHashes().GetEach()) == 0 {
		return flow.Urgent, 0
	}
	size = proto.Size(frame)
	switch isAnswer := inner.GetAnswers() != 0 && inner.GetStore() == nil; {
	case repair:
		return flow.Repair, size
	case !writes && size <= UrgentSize:
		return flow.Urgent, 0
	case isAnswer && size <= wire.LargeSize:
		return flow.SmallAnswers, size
	case isAnswer:
		return flow.LargeAnswers, size
	case size <= wire.LargeSize:
		return flow.SmallCalls, size
	}
	return flow.LargeCalls, size
}
