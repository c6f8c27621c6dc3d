package core

import (
	"errors"
	"strings"
	"unicode"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

var (
	errTimeout  = errors.New("no answer in time")
	errNoRoute  = errors.New("no link leads towards the key")
	errLeaving  = unavailable("the peer is leaving")
	errClient   = unavailable("the peer is a client, and takes no requests: bootstrap through a server")
	errBusy     = busy("the peer is too busy")
	errDeclined = errors.New("the peer has no room for another link")
	errCutOff   = errors.New("every known peer has stopped answering: check the network, or connect to a running peer")
)

// A refusal is an error that can cross the wire.
type refusal struct {
	reason pb.Refusal_Reason
	detail string
	// ringDistance goes with JOINING.
	ringDistance uint32
}

func (r *refusal) Error() string { return r.detail }

func unavailable(detail string) error {
	return &refusal{reason: pb.Refusal_UNAVAILABLE, detail: detail}
}
func busy(detail string) error    { return &refusal{reason: pb.Refusal_BUSY, detail: detail} }
func invalid(detail string) error { return &refusal{reason: pb.Refusal_INVALID, detail: detail} }
func failed(detail string) error  { return &refusal{reason: pb.Refusal_FAILED, detail: detail} }

// reasonOf takes an error of any other type for a passing fault.
func reasonOf(err error) pb.Refusal_Reason {
	if r := (*refusal)(nil); errors.As(err, &r) {
		return r.reason
	}
	return pb.Refusal_UNAVAILABLE
}

func ringDistanceOf(err error) uint32 {
	if r := (*refusal)(nil); errors.As(err, &r) {
		return r.ringDistance
	}
	return 0
}

// isFinal reports whether trying again would only repeat the error.
func isFinal(err error) bool {
	reason := reasonOf(err)
	return reason == pb.Refusal_INVALID || reason == pb.Refusal_FAILED
}

func encodeRefusal(err error) *pb.Refusal {
	return &pb.Refusal{Reason: reasonOf(err), Detail: printable(err.Error()), RingDistance: ringDistanceOf(err)}
}

func decodeRefusal(r *pb.Refusal) error {
	return &refusal{r.GetReason(), printable(r.GetDetail()), r.GetRingDistance()}
}

// printable makes another peer's words safe to show in a log or a terminal.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return ' '
	}, strings.ToValidUTF8(s[:min(len(s), maxDetailSize)], "?"))
}
