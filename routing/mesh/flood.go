package mesh

import (
	"encoding/binary"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// hopLimit is generous, since the quickest copy of a request is seldom the one
	// with the fewest hops. Each peer passes on only the first.
	hopLimit = 24
	// A peer remembers at least the last floodMemory floods.
	floodMemory = 4096
	// stateSize is a flood's number, and the hops that it has left.
	stateSize = 9
)

// A floodLog forgets in halves.
type floodLog struct{ recent, older map[uint64]bool }

// note reports whether a flood is new.
func (f *floodLog) note(number uint64) bool {
	if f.recent[number] || f.older[number] {
		return false
	}
	if f.recent == nil || len(f.recent) == floodMemory {
		f.recent, f.older = make(map[uint64]bool), f.recent
	}
	f.recent[number] = true
	return true
}

// Flood implements [overlay.Flooder].
func (m *table) Flood(route overlay.Route) (hops []overlay.Hop) {
	number, left := m.node.Rand().Uint64(), byte(hopLimit)
	if len(route.State) == stateSize {
		number, left = binary.BigEndian.Uint64(route.State), min(route.State[stateSize-1], hopLimit)
	}
	if left == 0 || !m.floods.note(number) {
		return nil
	}
	state := append(binary.BigEndian.AppendUint64(nil, number), left-1)
	var holders []rank.Choice
	for l := range m.node.Links() {
		switch {
		case l.Suspect || l.ID == route.From:
		case route.EndsAt(l):
			holders = append(holders, rank.Choice{Link: l})
		case inMesh(l):
			hops = append(hops, overlay.Hop{To: l.ID, State: state})
		}
	}
	if len(holders) > 0 {
		return []overlay.Hop{{To: rank.Best(holders)[0].ID, State: state}}
	}
	return hops
}
