package wire

import (
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A refusal is an error that can cross the wire.
type refusal struct {
	reason pb.Refusal_Reason
	detail string
	// ringDistance goes with JOINING.
	ringDistance uint32
	// links are those of a peer that is leaving.
	links []*pb.Peer
	// backlog goes with BUSY.
	backlog bool
}

func (r *refusal) Error() string { return r.detail }

// Unavailable is for a request that may work when it is tried again.
func Unavailable(detail string) error {
	return &refusal{reason: pb.Refusal_UNAVAILABLE, detail: detail}
}

// Busy tells the sender to slow down.
func Busy(detail string) error { return &refusal{reason: pb.Refusal_BUSY, detail: detail} }

// Backlog is Busy for a line that has too much waiting for it.
func Backlog(detail string) error {
	return &refusal{reason: pb.Refusal_BUSY, detail: detail, backlog: true}
}

// IsBacklog reports whether an error is one of [Backlog]'s.
func IsBacklog(err error) bool { return refusalOf(err).backlog }

// Invalid is for what is malformed or forged.
func Invalid(detail string) error { return &refusal{reason: pb.Refusal_INVALID, detail: detail} }

// Failed is for a sound request that this peer cannot or will not carry out.
func Failed(detail string) error { return &refusal{reason: pb.Refusal_FAILED, detail: detail} }

// Joining comes from a peer without a ring, with the number of bootstrap peers
// that lie between it and one.
func Joining(ringDistance uint32) error {
	return &refusal{reason: pb.Refusal_JOINING, detail: "the peer has not joined a ring yet", ringDistance: ringDistance}
}

// Leaving comes from a peer that has given up its place, and may name its links.
func Leaving(links ...*pb.Peer) error {
	return &refusal{reason: pb.Refusal_UNAVAILABLE, detail: "the peer is leaving", links: links[:min(len(links), maxPeersInFrame)]}
}

// LinksOf returns what was given to [Leaving].
func LinksOf(err error) []*pb.Peer { return refusalOf(err).links }

// refusalOf takes an error of any other type for a passing fault.
func refusalOf(err error) refusal {
	if err == nil {
		return refusal{}
	}
	if r := (*refusal)(nil); errors.As(err, &r) {
		return *r
	}
	return refusal{reason: pb.Refusal_UNAVAILABLE}
}

// ReasonOf returns the reason that err would have on the wire.
func ReasonOf(err error) pb.Refusal_Reason { return refusalOf(err).reason }

// IsRefusal reports whether an error is a peer's word, and no mere silence.
func IsRefusal(err error) bool { return errors.As(err, new(*refusal)) }

// RingDistanceOf returns what was given to [Joining], or zero.
func RingDistanceOf(err error) uint32 { return refusalOf(err).ringDistance }

// IsFinal reports whether trying again would only repeat the error.
func IsFinal(err error) bool {
	reason := ReasonOf(err)
	return reason == pb.Refusal_INVALID || reason == pb.Refusal_FAILED
}

// EncodeRefusal takes any error.
func EncodeRefusal(err error) *pb.Refusal {
	r := refusalOf(err)
	encoded := &pb.Refusal{Reason: r.reason, Detail: Printable(err.Error()), RingDistance: r.ringDistance, Links: r.links, Backlog: r.backlog}
	for _, id := range PathOf(err) {
		encoded.Path = append(encoded.Path, []byte(id))
	}
	return encoded
}

// DecodeRefusal is the inverse of [EncodeRefusal].
func DecodeRefusal(r *pb.Refusal) error {
	var err error = &refusal{r.GetReason(), Printable(r.GetDetail()), r.GetRingDistance(), r.GetLinks(), r.GetBacklog()}
	for _, encoded := range slices.Backward(r.GetPath()[:min(len(r.GetPath()), MaxShunned)]) {
		if id, ok := DecodeID(encoded); ok {
			err = Via(id, err)
		}
	}
	return err
}

// A pathError has come back along a request's path.
type pathError struct {
	error
	path []peer.ID
}

func (e *pathError) Unwrap() error { return e.error }

// Via adds a peer to the front of an error's path.
func Via(id peer.ID, err error) error {
	path := append([]peer.ID{id}, PathOf(err)...)
	return &pathError{err, path[:min(len(path), MaxShunned)]}
}

// PathOf returns the peers that a request passed on its way to an error.
func PathOf(err error) []peer.ID {
	if e := (*pathError)(nil); errors.As(err, &e) {
		return e.path
	}
	return nil
}

// Printable makes another peer's words safe to show in a log or a terminal.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, strings.ToValidUTF8(s[:min(len(s), maxDetailSize)], "?"))
}
