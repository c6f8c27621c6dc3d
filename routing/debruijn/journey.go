package debruijn

import "encoding/binary"

// The ways in which a request travels.
const (
	direct byte = iota
	// outward and inward are the two phases: to a random point, and on from it.
	outward
	inward
)

// byHolders is added to the steps of a route that counts them from held arcs. A peer
// that counts from owned arcs sees a bound that any link meets, and puts its own.
const byHolders = 128

// A journey is a request's state.
type journey struct {
	Way byte
	// Steps is the hops left at most on a direct route, and else the number of
	// random digits in front of both points. But from [byHolders] on, an outward
	// route goes to its source as a direct one would.
	Steps   byte
	Detours byte
	// Reach belongs to a direct route. It is the distance from the target within
	// which a peer is taken to have a holder for its neighbour.
	Reach uint64
	// Source and Target belong to the two phases.
	Source, Target uint64
}

func (j journey) encode() []byte {
	state := append(make([]byte, 0, 19), j.Way, j.Steps, j.Detours)
	if j.Way == direct {
		return binary.BigEndian.AppendUint64(state, j.Reach)
	}
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(state, j.Source), j.Target)
}

func decodeJourney(state []byte) (j journey, ok bool) {
	switch {
	case len(state) == 11 && state[0] == direct:
		return journey{Steps: state[1], Detours: state[2], Reach: binary.BigEndian.Uint64(state[3:])}, true
	case len(state) == 19 && (state[0] == outward || state[0] == inward):
		j = journey{Way: state[0], Steps: state[1], Detours: state[2]}
		j.Source, j.Target = binary.BigEndian.Uint64(state[3:]), binary.BigEndian.Uint64(state[11:])
		return j, true
	}
	return j, false
}
