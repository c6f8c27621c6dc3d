// Package wire stands between protobuf and the core's types. It alone answers
// "is this frame well formed?", so every bound on what a peer may send is here.
package wire

import (
	"fmt"
	"slices"

	"github.com/ringway-p2p/ringway/internal/store"
	"github.com/ringway-p2p/ringway/protocol"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Bounds on the parts of a frame.
const (
	maxIDSize       = 64
	maxPositionSize = 2 << 10
	maxSlotSize     = 3 * maxPositionSize
	maxDescription  = 4 << 10 // a peer's addresses, label and place
	maxLabelSize    = 256
	maxRouteState   = 2 << 10
	maxOverlayBody  = 64 << 10
	maxPeersInFrame = 256
	maxDetailSize   = 1 << 10
	maxHops         = 255
	// MaxShunned bounds the peers that a request keeps away from, and the path of a refusal.
	MaxShunned = 64

	// A page of records closes once it reaches either of these.
	pageRecords = 256
	PageBytes   = 256 << 10

	// LargeSize is where records begin to be worth a round trip that saves sending them.
	LargeSize = 16 << 10

	// MaxHashes bounds the entries that one Pull lists.
	MaxHashes = 1024
	// MaxParts bounds its parts.
	MaxParts = 128
)

// CheckRoute says why a hop cannot be taken in, if so.
func CheckRoute(route *pb.Route) error {
	switch {
	case DecodePosition(route.GetTarget()) == "" || len(route.GetState()) > maxRouteState || len(route.GetShun()) > MaxShunned:
		return Invalid("malformed route")
	case route.GetHops() >= maxHops:
		return Unavailable("the request took too many hops")
	}
	return nil
}

// CheckReply takes the answer to a Route that carried a request.
func CheckReply(request *pb.Request, answer *pb.Frame) error {
	reply := answer.GetReply()
	if reply == nil || max(len(reply.GetPath()), len(reply.GetTook())) > maxHops {
		return Unavailable("a peer on the way sent a malformed reply")
	}
	result, fits := reply.GetResult(), true
	switch kind := request.GetKind().(type) {
	case *pb.Request_Write, *pb.Request_Receipt:
		fits = result.GetWritten() != nil
	case *pb.Request_Watch:
		fits = result.GetPage() != nil
	case *pb.Request_Read:
		// A ranked page has no order to go on in.
		read, next := kind.Read, store.Slot(result.GetPage().GetNext())
		fits = result.GetPage() != nil && (next == "" || read.GetRanked() || Splits(ReadRange(read), next))
	case *pb.Request_Scan:
		next := store.Slot(result.GetPage().GetNext())
		fits = result.GetPage() != nil && (next == "" || Splits(DecodeRange(kind.Scan), next))
	}
	if !fits {
		return Unavailable("a holder answered with something else")
	}
	return nil
}

// CheckRequest bounds what a holder repeats to all the others.
func CheckRequest(r *pb.Request) error {
	read, scan, watch := r.GetRead(), r.GetScan(), r.GetWatch()
	slot := max(len(read.GetCursor()), len(scan.GetFrom()), len(scan.GetTo()), len(watch.GetFrom()), len(watch.GetTo()),
		len(r.GetReceipt().GetSlot()))
	if len(read.GetKey()) > protocol.MaxKeySize || slot > maxSlotSize {
		return Invalid("the request's key or range is too long")
	}
	return nil
}

// CheckRecords bounds the records that come at once.
func CheckRecords(records []*pb.Record) error {
	if len(records) > pageRecords {
		return Invalid(fmt.Sprintf("%d records at once are over the limit of %d", len(records), pageRecords))
	}
	return nil
}

// CheckPull bounds what a puller lists.
func CheckPull(pull *pb.Pull) error {
	listed := len(pull.GetHashes().GetEach())
	for _, part := range pull.GetParts() {
		listed += len(part.GetIds())
	}
	if listed > MaxHashes || len(pull.GetParts()) > MaxParts {
		return Invalid("too many hashes")
	}
	return nil
}

// CheckPlace takes a place that an overlay has chosen.
func CheckPlace(place overlay.Position) error {
	if len(place) > overlay.MaxPlaceSize {
		return fmt.Errorf("the place is %d bytes long: use at most %d", len(place), overlay.MaxPlaceSize)
	}
	return nil
}

// Splits reports whether a page's next slot is one that a reader can go on from.
func Splits(slots store.Range, next store.Slot) bool {
	return next > slots.From && slots.Contains(next) && len(next) <= maxSlotSize && DecodePosition([]byte(next.Position())) != ""
}

// Presences returns the well-formed part of a report on providers.
func Presences(report *pb.Census) []*pb.Census_Presence {
	if len(report.GetProviders()) > maxPeersInFrame {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(report.GetProviders()), func(p *pb.Census_Presence) bool {
		return len(p.GetId()) > maxIDSize || len(p.GetProximity()) > maxLabelSize
	})
}
