// Package overlay is the seam between Ringway's core and its overlays.
//
// The core keeps a ring, forwards requests and replicates records, and that
// alone makes every answer correct. An overlay makes the answers fast: it
// decides which further links a node keeps and which link a request takes.
//
// An overlay owns no socket, clock, goroutine or global randomness. It gets
// them all from its [Node], which never runs two of its methods or tasks at
// once, so it needs no locks and runs unchanged in the simulator.
package overlay

import (
	"iter"
	"math/rand/v2"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// An Overlay is a design with its settings. One value serves any number of nodes.
type Overlay interface {
	// Name is part of the protocol ID, so peers on different overlays never mix.
	Name() string
	// NewTable returns the state for one node, or says which setting is bad.
	NewTable(Node) (Table, error)
}

// A Table is an overlay's state on one node. It may also be an [Observer], a
// [Responder], a [Gatekeeper], a [Placer], a [Vetter], a [Flooder], a [Signposter],
// an [Estimator] and an [AddOn].
type Table interface {
	// Maintain makes and drops links, and returns the time until it should
	// run again. It first runs once the node has joined the ring, and runs
	// early when a link other than a neighbour is lost, or when the node or an
	// outbound link comes to own another arc.
	Maintain(Task) time.Duration
	// NextHops ranks the links that a request should try, best first. The
	// core passes over silent ones, and when none is left it takes a step in
	// ring order and counts a fallback.
	NextHops(Route) []Hop
}

// An Answer is what a [Responder] makes of a question.
type Answer struct {
	Message
	// Relay, if set, is one of the node's links. The message goes to it as a
	// question, and its answer goes back instead. The overlay must bound the chain.
	Relay peer.ID
	// Later, if set, makes the answer instead, and may wait for up to 30 seconds.
	// It is for direct questions, not relayed ones.
	Later func(Task) (Message, error)
}

// A Message passes between the tables of two nodes.
type Message struct {
	// Channel is zero, except in an [AddOn]'s own messages. Those below 128 are
	// kept for Ringway's add-ons.
	Channel uint8
	// Body is the overlay's own encoding, of at most 64 KiB.
	Body []byte
	// Peers travel with their addresses and labels; at most 256 of them.
	Peers []Peer
}

// A Route is a request on its way.
type Route struct {
	Target Position
	// State is what the previous hop's table put in its [Hop]. It is nil at
	// the origin and after a fallback, and is untrusted input.
	State []byte
	// ToOwner is set if only the target's owner can answer, not any holder.
	ToOwner bool
	// AnyCopy is set if any provider of the target can answer too.
	AnyCopy bool
	// Upkeep is set if a core or an overlay made the request, and no application.
	Upkeep bool
	// From is the previous hop, and is empty at the origin.
	From peer.ID
}

// EndsAt reports whether the link can answer the request itself.
func (r Route) EndsAt(l *Link) bool {
	return !r.ToOwner && l.Holds.Contains(r.Target) || l.Owns.Contains(r.Target)
}

// A Hop is one way on for a request.
type Hop struct {
	// To is one of the node's links.
	To peer.ID
	// State travels with the request; at most 2 KiB.
	State []byte
}

// A Node is what a [Table] sees of its own node. No method waits.
//
// The core supplies it, and may add methods: to wrap one, embed it.
type Node interface {
	// Self describes this node. Its Holds includes what it has yet to fetch, which
	// a link's does not.
	Self() Link
	// Links yields every link, clockwise from this node. The links belong to
	// the node: do not change them, nor link, unlink or wait during the loop.
	Links() iter.Seq[*Link]
	// LinksBefore is like Links, but goes anticlockwise, from the link that is
	// on or nearest before a position.
	LinksBefore(Position) iter.Seq[*Link]
	// Link returns the link to a peer, or nil.
	Link(peer.ID) *Link
	// Unlink gives up an outbound link.
	Unlink(peer.ID)
	// Unpin undoes [Task.Pin].
	Unpin(peer.ID)
	// Dismiss ends a link that the peer asked for.
	Dismiss(peer.ID)
	// Load counts the records in the arc that the node owns.
	Load() int
	// Split returns a place in that arc with the first n of those records
	// before it, or as near to n as their keys allow. It reports false if no
	// place would have records on both sides.
	Split(n int) (Position, bool)
	// SetLabel sets up to 256 bytes that travel wherever this node is named.
	SetLabel(string)
	// Go starts a task beside Maintain, once the caller has returned or waits. It
	// reports false, and does nothing, if 256 are under way.
	Go(func(Task)) bool
	Now() time.Time
	Rand() *rand.Rand
}

// A Task is a procedure that can wait for the network. Other work runs on the
// node while it waits, so links may have changed when a method returns. Every
// wait has a time-out, and the task is unwound if the node closes.
//
// The core supplies it, and may add methods: to wrap one, embed it.
type Task interface {
	// Link makes an outbound link. Once it returns nil, [Node.Link] finds it.
	Link(Peer) error
	// Pin is Link for an [AddOn]: the table that it builds on sees no outbound
	// link, and cannot end it.
	Pin(Peer) error
	// Locate looks up who keeps a position.
	Locate(Position) (Location, error)
	// Owner is Locate with only the owner among the holders, for a third of the bytes.
	Owner(Position) (Location, error)
	// Ask puts a question to a peer's [Responder].
	Ask(Peer, Message) (Message, error)
	// Ping measures the round trip to any libp2p host.
	Ping(Peer) (time.Duration, error)
	// Move takes the node of a [Placer] to another place. Its records stay
	// behind with their heirs, and it arrives with ring neighbours alone.
	Move(place Position) error
	// Each runs body for 0 to n-1, several at a time, and waits for them all.
	Each(n int, body func(t Task, i int))
	// EachWarm is Each with 64 at a time, for work that needs no new connection.
	EachWarm(n int, body func(t Task, i int))
	Sleep(time.Duration)
}

// A Fetcher is a [Node] that can tell when its records lag behind its arc. The core's is one.
type Fetcher interface {
	// CatchingUp reports whether the node is still fetching them, so that its Load is too low.
	CatchingUp() bool
}

// A Trader is a [Task] that can exchange places cheaply. The core's is one.
type Trader interface {
	// Trade is [Task.Move] to a counterpart's place, while that one trades for this node's. The records
	// of both stay behind a pointer, until a peer has kept its place for three minutes, and for ten at most.
	Trade(counterpart Peer, place Position) error
}
