package supervised

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/fraction"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// joinTime is how long a label that was given out counts as taken, at least.
const joinTime = 10 * time.Second

var errTooEarly = errors.New("the label was given out lately: ask again")

// A register is all that the supervisor knows.
type register struct {
	// count is the number of labels in use.
	count label
	// Those from settled on may belong to peers that are still joining. It takes the
	// value of settling once joinTime has passed since that was noted.
	settled, settling label
	noted             time.Time
}

func (r *register) age(now time.Time) {
	if passed := now.Sub(r.noted); passed >= 2*joinTime {
		r.settled, r.settling, r.noted = r.count, r.count, now
	} else if passed >= joinTime {
		r.settled, r.settling, r.noted = r.settling, r.count, now
	}
}

func (r *register) takeBack() label {
	r.count--
	r.settled, r.settling = min(r.settled, r.count), min(r.settling, r.count)
	return r.count
}

// countFrom returns the number of labels in use, given that it is at least so many.
// It takes a few lookups for each binary digit. A vacancy may make it stop short,
// and the peers beyond then report as strays.
func countFrom(t overlay.Task, least label) (label, error) {
	for step, growing := label(1), true; step > 0 && least <= maxLabel-step; {
		_, _, found, err := holderOf(t, least+step-1)
		if err != nil {
			return 0, err
		}
		if growing = growing && found; found {
			least += step
		}
		if growing {
			step *= 2
		} else {
			step /= 2
		}
	}
	return least, nil
}

func (s *table) supervise(from peer.ID, r request) (answer overlay.Answer, err error) {
	if s.register == nil {
		return answer, errors.New("the peer is not the supervisor, or is still counting")
	}
	s.register.age(s.node.Now())
	if r.kind == askLabel {
		answer.Body, err = s.grant(from)
		return answer, err
	}
	// Everything else is for members, which show their places.
	const proofSize = placeHeader + ed25519.SignatureSize
	if !s.verify(r.proof, string(from)) || r.proof[placeHeader-1] != memberRole {
		return answer, errors.New("the peer has no label")
	}
	own, order := labelAt(binary.BigEndian.Uint64(r.proof)), r.proof[proofSize:]
	switch {
	case r.kind == askRelabel || r.kind == reportStray && own >= s.register.count:
		answer.Later = func(t overlay.Task) (overlay.Message, error) {
			var m overlay.Message
			if r.kind == reportStray {
				return m, s.recount(t, own+1)
			}
			err := s.recount(t, 0)
			if err == nil {
				m.Body, err = s.grant(from)
			}
			return m, err
		}
	case r.kind == reportVacancy:
		answer.Body, err = s.refill(r.about)
	case r.kind == redeemOrder && s.isOrderFor(order, own):
		answer.Body, err = s.sign(labelAt(binary.BigEndian.Uint64(order)), memberRole, string(from))
	case r.kind != reportStray:
		err = errors.New("the question is not one for the supervisor")
	}
	return answer, err
}

func (s *table) grant(to peer.ID) ([]byte, error) {
	if s.register == nil || s.register.count == maxLabel {
		return nil, errors.New("the supervisor has no label to give")
	}
	s.register.count++
	return s.sign(s.register.count-1, memberRole, string(to))
}

// recount follows a sign that the count is too low, as it is after two rings merge.
func (s *table) recount(t overlay.Task, least label) error {
	r := s.register
	if r == nil {
		return nil
	}
	before := r.count
	count, err := countFrom(t, max(least, before))
	if err == nil && count > before {
		r.count = max(r.count, count)
	}
	return err
}

// refill gives up the last labels while they lie in an empty arc, and then orders
// the holder of the last into the arc's lowest, if that should be in use.
func (s *table) refill(arc fraction.Stretch) ([]byte, error) {
	r := s.register
	r.age(s.node.Now())
	vacant, exists := lowestIn(arc)
	for exists && vacant < r.count {
		last := r.count - 1
		lastIsVacant := arc.Contains(last.fraction())
		if vacant >= r.settled || lastIsVacant && last >= r.settled {
			return nil, errTooEarly
		}
		if r.takeBack(); !lastIsVacant {
			order, err := s.sign(vacant, orderRole, string(header(last, memberRole)))
			return append(binary.BigEndian.AppendUint64(nil, last.fraction()), order...), err
		}
	}
	return nil, nil
}

func (s *table) isOrderFor(order []byte, own label) bool {
	return s.verify(order, string(header(own, memberRole))) && order[placeHeader-1] == orderRole
}
