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

// PieceFrame carries part of a large frame.
func PieceFrame(p *pb.Piece) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Piece{Piece: p}} }

// StoreFrame carries the copy of a write.
func StoreFrame(s *pb.Store) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Store{Store: s}} }

// CopyFrame asks for a Store to be fetched.
func CopyFrame(c *pb.Copy) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Copy{Copy: c}} }

// NearbyFrame asks for the peers near a client, or names them.
func NearbyFrame(n *pb.Nearby) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Nearby{Nearby: n}} }
