package wire

import (
	"errors"
	"strings"
	"unicode"

	"github.com/ringway-p2p/ringway/protocol/pb"
)

// A refusal is an error that can cross the wire.
type refusal struct {
	reason pb.Refusal_Reason
	detail string
	// ringDistance goes with JOINING.
	ringDistance uint32
}

func (r *refusal) Error() string { return r.detail }

// Unavailable is for a request that may work when it is tried again.
func Unavailable(detail string) error {
	return &refusal{reason: pb.Refusal_UNAVAILABLE, detail: detail}
}

// Busy tells the sender to slow down.
func Busy(detail string) error { return &refusal{reason: pb.Refusal_BUSY, detail: detail} }

// Invalid is for what is malformed or forged.
func Invalid(detail string) error { return &refusal{reason: pb.Refusal_INVALID, detail: detail} }

// Failed is for a sound request that this peer cannot or will not carry out.
func Failed(detail string) error { return &refusal{reason: pb.Refusal_FAILED, detail: detail} }

// Joining comes from a peer without a ring, with the number of bootstrap peers
// that lie between it and one.
func Joining(ringDistance uint32) error {
	return &refusal{pb.Refusal_JOINING, "the peer has not joined a ring yet", ringDistance}
}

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
	return &pb.Refusal{Reason: r.reason, Detail: Printable(err.Error()), RingDistance: r.ringDistance}
}

// DecodeRefusal is the inverse of [EncodeRefusal].
func DecodeRefusal(r *pb.Refusal) error {
	return &refusal{r.GetReason(), Printable(r.GetDetail()), r.GetRingDistance()}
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
