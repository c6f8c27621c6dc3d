package compat

import (
	"encoding/hex"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

// A script is what a release's tables of one overlay were given, and what they
// made of it.
type script struct {
	// Placed is set if peers choose their places, on which all must agree.
	Placed bool
	Cast   []actor
	Scenes []scene
}

// An actor is a peer as others knew it at some moment.
type actor struct {
	ID, Position, Label octets
	Owns, Holds         [2]octets
}

// A role is an index into the cast.
type role int

// A scene puts one question or route to a new table.
type scene struct {
	Self  role
	Links []link
	Load  int `json:",omitzero"`
	// Some questions make sense only after Maintain, or after an earlier one.
	Maintained bool     `json:",omitzero"`
	Earlier    *message `json:",omitzero"`

	From     octets
	Question *message `json:",omitzero"`
	Route    *request `json:",omitzero"`
	Want     outcome
}

type link struct {
	Peer                                          role
	RTT                                           time.Duration
	Neighbour, Outbound, Inbound, Pinned, Suspect bool `json:",omitzero"`
}

type message struct {
	Channel uint8 `json:",omitzero"`
	Body    octets
	Peers   []role `json:",omitzero"`
}

type request struct {
	Target, State            octets
	ToOwner, AnyCopy, Upkeep bool `json:",omitzero"`
}

// An outcome is what other peers could see of a table's reaction.
type outcome struct {
	// Channel, Body and Peers are the answer's.
	Channel uint8    `json:",omitzero"`
	Body    octets   `json:",omitzero"`
	Peers   []octets `json:",omitzero"`
	Relayed bool     `json:",omitzero"`
	// MovedTo and Pinned are what the question led the table to do.
	MovedTo octets   `json:",omitzero"`
	Pinned  []octets `json:",omitzero"`
	// Asked has the bodies of the questions that it led to, and Hops a route's next states.
	Asked, Hops []sent `json:",omitzero"`
}

type sent struct{ To, Bytes octets }

// octets are any bytes, and hexadecimal in JSON.
type octets string

func (o octets) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, []byte(o)), nil }

func (o *octets) UnmarshalText(text []byte) error {
	decoded, err := hex.AppendDecode(nil, text)
	*o = octets(decoded)
	return err
}

// cast returns a peer's role, which it adds if need be.
func (s *script) cast(l overlay.Link) role {
	ends := func(a overlay.Arc) [2]octets { return [2]octets{octets(a.From), octets(a.To)} }
	a := actor{octets(l.ID), octets(l.Position), octets(l.Label), ends(l.Owns), ends(l.Holds)}
	if !slices.Contains(s.Cast, a) {
		s.Cast = append(s.Cast, a)
	}
	return role(slices.Index(s.Cast, a))
}

func (a actor) link() overlay.Link {
	arc := func(ends [2]octets) overlay.Arc {
		return overlay.Arc{From: overlay.Position(ends[0]), To: overlay.Position(ends[1])}
	}
	return overlay.Link{
		Peer: overlay.Peer{ID: peer.ID(a.ID), Position: overlay.Position(a.Position), Label: string(a.Label)},
		Owns: arc(a.Owns), Holds: arc(a.Holds),
	}
}
