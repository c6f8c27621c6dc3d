package sim

import (
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/ringway-p2p/ringway/internal/forward"
	"github.com/ringway-p2p/ringway/protocol/pb"
)

// Traffic is what all peers have sent so far.
type Traffic struct {
	Frames, Pings int64
	// Bytes counts the frames as they go on a stream. RecordBytes is the part of
	// that which is records fetched from another holder.
	Bytes, RecordBytes int64
	// Forwarded counts the hops of routed requests, and Fallbacks those among
	// them that went by ring order because the overlay had no link.
	Forwarded, Fallbacks int64
}

func (t *Traffic) add(c forward.Counters) {
	t.Forwarded += int64(c.Forwarded)
	t.Fallbacks += int64(c.Fallbacks)
}

func (t *Traffic) count(frame *pb.Frame) {
	t.Bytes += int64(protowire.SizeBytes(proto.Size(frame)))
	t.countRecords(frame)
}

func (t *Traffic) countRecords(frame *pb.Frame) {
	for _, record := range frame.GetPulled().GetRecords() {
		t.RecordBytes += int64(proto.Size(record))
	}
}

// Cost runs an action, such as a join, and lets time pass. It returns how many
// frames and pings stemmed from the action, leaving out everyone's other upkeep.
func (net *Network) Cost(action func(), wait time.Duration) (cost int) {
	for _, s := range net.shards {
		s.tracing, s.traced = true, 0
	}
	action()
	for _, s := range net.shards {
		s.tracing = false
	}
	net.Run(wait)
	for _, s := range net.shards {
		cost += s.traced
		for e := range s.events.all() {
			e.traced = false
		}
		for _, item := range s.outbox {
			item.value.traced = false
		}
	}
	return cost
}

// Traffic returns the totals so far.
func (net *Network) Traffic() (total Traffic) {
	for _, s := range net.shards {
		total.Frames += s.traffic.Frames
		total.Bytes += s.traffic.Bytes
		total.RecordBytes += s.traffic.RecordBytes
		total.Pings += s.traffic.Pings
		total.Forwarded += s.traffic.Forwarded
		total.Fallbacks += s.traffic.Fallbacks
	}
	for _, i := range net.Live() {
		total.add(net.hosts[i].node.Counters())
	}
	return total
}

// Sent counts the frames that one peer has sent.
func (net *Network) Sent(i int) int { return net.hosts[i].sent }
