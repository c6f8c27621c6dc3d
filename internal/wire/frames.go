package wire

import "github.com/ringway-p2p/ringway/protocol/pb"

// Bodies without fields serve any number of frames.
var (
	ackBody   = &pb.Frame_Ack{Ack: new(pb.Ack)}
	probeBody = &pb.Frame_Probe{Probe: new(pb.Probe)}
)

// AckFrame returns a bare Ack.
func AckFrame() *pb.Frame { return &pb.Frame{Body: ackBody} }

// ProbeFrame returns a bare Probe.
func ProbeFrame() *pb.Frame { return &pb.Frame{Body: probeBody} }

// RouteFrame carries a request one hop.
func RouteFrame(r *pb.Route) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Route{Route: r}} }

// AckedFirst reports whether an Ack to a call is only the promise of its answer.
func AckedFirst(call *pb.Frame) bool { return call.GetRoute() != nil || call.GetOverlay() != nil }
