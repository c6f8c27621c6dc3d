package overlay

import (
	"github.com/libp2p/go-libp2p/core/peer"
)

// An Observer is a [Table] that learns from traffic.
type Observer interface {
	// Observe is told of a reply that passes through, or ends at, this node.
	// The path runs from the next hop to the peer that answered.
	Observe(path []Peer)
}

// A Responder is a [Table] that answers its counterparts' [Task.Ask].
type Responder interface {
	// Respond must treat the question as untrusted input.
	Respond(from peer.ID, question Message) (Answer, error)
}

// A Gatekeeper is a [Table] that has a say in its inbound links.
type Gatekeeper interface {
	// Admit reports whether a peer may have the link that it asks for.
	Admit(Peer) bool
}

// A Placer is a [Table] that chooses where its node sits. The node's position
// is then the chosen place followed by the hash of its ID, so no two collide.
// Without a Placer the place is empty, and other peers hold it to that.
type Placer interface {
	// Place runs before the node joins, and returns a place of at most
	// [MaxPlaceSize] bytes. The node has no links yet, but can Locate, and ask
	// member, which is on the ring.
	// A node that founds a ring starts with the empty place.
	Place(t Task, member Peer) (Position, error)
}

// MaxPlaceSize leaves room for a place between any two names.
const MaxPlaceSize = 1<<10 + 1

// A Vetter is a [Placer] whose places need proof.
type Vetter interface {
	// Vet reports whether a peer may sit where it says. One that may not
	// becomes neither a link nor a neighbour.
	Vet(Peer) bool
}

// A Flooder is a [Table] whose requests take several links at once.
type Flooder interface {
	// Flood returns the hops of a request that is no upkeep; the first reply wins.
	// It must end each branch, by returning none.
	Flood(Route) []Hop
	// Missed is told when every branch of a flood that began here has ended. The
	// request then goes by ring order.
	Missed(target Position)
}

// A Signposter is a [Table] that leads lookups of providers to a provider itself.
// See [Route.AnyCopy].
type Signposter interface {
	// Provides is told when the node begins or ceases to provide a key. Only its
	// first 65,536 keys count. On joining it provides a key that stands for itself.
	Provides(key Position, provides bool)
	// Leads reports whether the first of a request's next hops leads to a provider.
	// Even a holder then sends it that way.
	Leads(Route) bool
}

// An Estimator is a [Placer] whose peers sit so unevenly that their spacing tells nothing of their number.
type Estimator interface {
	// EstimateSize returns the number of servers, or zero to go by how closely the neighbours sit.
	EstimateSize() int
}

// An AddOn is a [Table] that builds on another. That one keeps every role which
// the add-on does not take over. An add-on that is a [Responder] must pass the
// questions on other channels than its own to its base's, which [As] finds.
type AddOn interface {
	Base() Table
}

// As returns the first table with a role, among a table and those that it builds on.
func As[Role any](t Table) (Role, bool) {
	role, ok := t.(Role)
	if addOn, isAddOn := t.(AddOn); !ok && isAddOn {
		return As[Role](addOn.Base())
	}
	return role, ok
}
