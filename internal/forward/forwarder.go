// Package forward answers "where does this request go next?". It carries requests
// hop by hop to a holder of their target, with acknowledgements, hedges and retries,
// and brings the replies back along the same path.
//
// If a link is silent for a time-out fitted to its round trips, the request also takes the next
// candidate, and the first reply wins. A read goes on as soon as the acknowledgement is later than
// usual, and beside a hop of over 50 ms a lookup of providers takes a second one at once. The origin
// hedges after one to four seconds, retries round the peers where it failed, and gives up after 30
// seconds in which no bytes have moved. After four fallbacks a request keeps to ring order, which
// cannot loop.
package forward

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/membership"
	"github.com/ringway-p2p/ringway/internal/rpc"
	"github.com/ringway-p2p/ringway/internal/sched"
	"github.com/ringway-p2p/ringway/internal/wire"
	"github.com/ringway-p2p/ringway/protocol/pb"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A Ring is what forwarding needs to know of a [membership.Ring].
type Ring interface {
	Self() overlay.Link
	EncodedSelf() *pb.Peer
	Joined() bool
	Leaving() bool
	Client() bool
	Link(peer.ID) *membership.Link
	Links() []*membership.Link
	LinksThrough(overlay.Position) []*membership.Link
	Predecessors() []*membership.Link
	HoldersOf(overlay.Position) membership.Holders
	DecodePeers([]*pb.Peer) []overlay.Peer
	DecodeLocation(*pb.Result) (overlay.Location, error)
}

// A Server carries out a request whose target this node holds. It calls done once, and until
// then moving as [rpc.Call] does.
type Server func(target overlay.Position, route *pb.Route, moving func(), done func(*pb.Result, error))

// Config is what a forwarder is made of.
type Config struct {
	// Serve gets every kind of request but Locate.
	Serve Server
	// OwnPage returns the node's record for a key that it provides itself, if
	// lookups are to end there. It may be nil.
	OwnPage func(overlay.Position) *pb.Page
	// SizeOf returns the size of the node's own copy of what a read asks for. It may be nil.
	SizeOf func(read *pb.Read, done func(size int))
	// Bulky is as in [pb.Located]. It may be nil.
	Bulky func() bool
	// EstimateSize is as in [pb.Located]. It may be nil.
	EstimateSize func() int
	// Sick reports whether the node should leave requests to the other holders. It may be nil.
	Sick func() bool
	// Paths is how many ways each of the application's requests takes at once.
	Paths int
	// Hedge has reads take a second hop on a mere doubt.
	Hedge bool
}

// Counters tell how much a node has done since it started.
type Counters struct {
	// Forwarded counts the hops that it sent, and Fallbacks those among them
	// for which the overlay had no link. Hops that had peers to shun are left out.
	Forwarded, Fallbacks uint64
	// Served counts the routed requests that ended here.
	Served uint64
}

// A Forwarder routes one node's requests, and those that pass through it.
type Forwarder struct {
	cfg   Config
	sched *sched.Scheduler
	calls *rpc.Endpoint
	ring  Ring

	table overlay.Table
	// These are the table's roles, or nil.
	observer   overlay.Observer
	flooder    overlay.Flooder
	signposter overlay.Signposter

	// carrying counts the requests under way here that have a witness, by their pairs.
	carrying map[uint32]int
	counters Counters
	// usualRequest follows how long the node's own requests take.
	usualRequest time.Duration
	budget       retryBudget
}

// New returns a forwarder that is ready once it has been given a table.
func New(cfg Config, s *sched.Scheduler, calls *rpc.Endpoint, ring Ring) *Forwarder {
	return &Forwarder{cfg: cfg, sched: s, calls: calls, ring: ring, carrying: make(map[uint32]int)}
}

// UseTable sets what ranks the hops.
func (f *Forwarder) UseTable(table overlay.Table) {
	f.table = table
	f.observer, _ = overlay.As[overlay.Observer](table)
	f.flooder, _ = overlay.As[overlay.Flooder](table)
	f.signposter, _ = overlay.As[overlay.Signposter](table)
}

// Counters returns the totals so far.
func (f *Forwarder) Counters() Counters { return f.counters }

// HandleRoute takes a hop from another peer, once the node has joined.
func (f *Forwarder) HandleRoute(c rpc.Caller, route *pb.Route) {
	err := wire.CheckRoute(route)
	if err == nil && route.GetRequest().GetWatch() != nil && f.calls.Crowded() {
		err = rpc.ErrBusy
	}
	pair := route.GetPair()
	if isWitness := pair&1 == 1; isWitness && f.carrying[pair&^1] > 0 {
		err = errSameWay
	}
	if err != nil {
		f.calls.Refuse(c, err)
		return
	}
	if f.confirmsSelfCheck(route) {
		f.calls.Answer(c, replyFrame(&pb.Reply{Path: []*pb.Peer{f.ring.EncodedSelf()}}))
		return
	}
	answered, began := false, f.sched.Now()
	// The acknowledgement must not wait behind the bulk that this node sends on.
	acked := wire.Weight(route.GetRequest()) > wire.LargeSize
	if acked {
		f.calls.Ack(c)
	}
	f.countCarried(pair, +1)
	var onward *hop
	moving := func() {
		// A quorum's slowest pulls go on after its answer.
		if !answered {
			f.calls.Report(c, func() { onward.cancel() })
		}
	}
	onward = f.carry(c.ID, route, moving, func(reply *pb.Reply, err error) {
		answered = true
		f.countCarried(pair, -1)
		if err != nil {
			f.calls.Refuse(c, err)
			return
		}
		if route.GetNoPath() {
			f.calls.Answer(c, replyFrame(&pb.Reply{Result: reply.GetResult()}))
			return
		}
		path := append([]*pb.Peer{f.ring.EncodedSelf()}, reply.GetPath()...)
		took := append([]uint32{uint32(f.sched.Now().Sub(began).Microseconds())}, reply.GetTook()...)
		f.calls.Answer(c, replyFrame(&pb.Reply{Path: path, Result: reply.GetResult(), Took: took}))
	})
	// An immediate reply is its own acknowledgement.
	if !answered && !acked {
		f.calls.Ack(c)
	}
}

var errSameWay = wire.Unavailable("the peer is carrying the request that this one is to check")

func (f *Forwarder) countCarried(pair uint32, change int) {
	if pair == 0 || pair&1 == 1 {
		return
	}
	if f.carrying[pair] += change; f.carrying[pair] == 0 {
		delete(f.carrying, pair)
	}
}

func replyFrame(r *pb.Reply) *pb.Frame { return &pb.Frame{Body: &pb.Frame_Reply{Reply: r}} }

// confirmsSelfCheck reports whether a lookup of a peer's own position has come to its
// successor, which knows it. The only way on would be right round the ring.
func (f *Forwarder) confirmsSelfCheck(route *pb.Route) bool {
	if len(route.GetAvoid()) == 0 || route.GetRequest().GetLocate().GetListHolders() || route.GetHops() == 0 {
		return false
	}
	behind := f.ring.Predecessors()
	return len(behind) > 0 && behind[len(behind)-1].ID == peer.ID(route.GetAvoid())
}
