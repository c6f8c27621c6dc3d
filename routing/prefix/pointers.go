package prefix

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/internal/rank"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// Pointers are kept up as routes are in a distance-vector protocol: a node tells
// the next on the way to the key of its nearest provider, and tells it again when
// that changes. So they follow the links, and end with a withdrawal or a death.

const (
	maxSigns = 1 << 17
	// maxPointers bounds those of one key. The furthest is left out.
	maxPointers = 16
	// An update is a key, a kind, a level in bits, and a cost in microseconds (4 bytes).
	keySize, updateSize = 16, 16 + 6
	maxUpdates          = 2048
	resendPause         = 5 * time.Second
)

// The kinds of update.
const (
	removed byte = iota
	// onPath pointers are passed on, and aside ones are LAND's copies.
	onPath
	aside
)

// A pointer is a link's word that it has a way to a provider.
type pointer struct {
	link peer.ID
	kind byte
	// level is the length of the shortest prefix for which this node stands on the way.
	level byte
	// cost is the round trip from the link to the provider.
	cost time.Duration
}

// A sign is what a node knows of one key's providers.
type sign struct {
	provides bool
	// heard are from links, and told are to links.
	heard, told []pointer
	dirty       bool
}

type signposts struct {
	signs map[overlay.Position]*sign
	// dirty are the keys whose links may need to be told something.
	dirty    []overlay.Position
	flushing bool
}

// change returns a key's sign, or nil if there is no room, and has its links updated.
func (p *table) change(key overlay.Position) *sign {
	s := p.signs[key]
	if s == nil {
		if len(p.signs) == maxSigns {
			return nil
		}
		s = new(sign)
		p.signs[key] = s
	}
	if !s.dirty {
		s.dirty, p.dirty = true, append(p.dirty, key)
	}
	if !p.flushing {
		p.flushing = p.node.Go(p.flush)
	}
	return s
}

// Provides implements [overlay.Signposter].
func (p *table) Provides(key overlay.Position, provides bool) {
	if s := p.change(key); s != nil {
		s.provides = provides
	}
}

// reviewSigns follows a change of links.
func (p *table) reviewSigns() {
	for _, key := range slices.Sorted(maps.Keys(p.signs)) {
		p.change(key)
	}
}

func (p *table) takeUpdates(from peer.ID, updates []byte) {
	for u := range slices.Chunk(updates, updateSize) {
		s := p.change(overlay.Position(u[:keySize]))
		if s == nil {
			continue
		}
		s.heard = slices.DeleteFunc(s.heard, func(old pointer) bool { return old.link == from })
		if kind := u[keySize]; kind != removed {
			heard := pointer{from, kind, u[keySize+1], time.Duration(binary.BigEndian.Uint32(u[keySize+2:])) * time.Microsecond}
			s.heard = rank.Keep(s.heard, maxPointers, heard, func(a, b pointer) int { return cmp.Compare(p.costOf(a), p.costOf(b)) })
		}
	}
}

func (p *table) costOf(heard pointer) time.Duration {
	if l := p.node.Link(heard.link); l != nil {
		return l.RTT + heard.cost
	}
	return time.Hour
}

// nearestPointer returns the link that leads to the nearest provider, or nil.
func (p *table) nearestPointer(key overlay.Position, pathOnly bool) (via *overlay.Link) {
	least := time.Hour
	if s := p.signs[key]; s != nil {
		for _, heard := range s.heard {
			if cost := p.costOf(heard); cost < least && (heard.kind == onPath || !pathOnly) && !p.node.Link(heard.link).Suspect {
				via, least = p.node.Link(heard.link), cost
			}
		}
	}
	return via
}

// toTell returns what the node's links should have heard of a key.
func (p *table) toTell(key overlay.Position, s *sign) (pointers []pointer) {
	cost, level := time.Hour, maxPrefixBits
	if s.provides {
		cost, level = 0, 0
	}
	for _, heard := range s.heard {
		if heard.kind == onPath {
			cost, level = min(cost, p.costOf(heard)), min(level, int(heard.level))
		}
	}
	if cost >= time.Hour {
		return nil
	}
	cost = cost.Truncate(time.Millisecond) // A link's jitter is no news.
	self := p.node.Self()
	own := p.match(&self.Peer, key.Fraction())
	if next := p.longerMatches(overlay.Route{Target: key, AnyCopy: true}); len(next) > 0 {
		pointers = append(pointers, pointer{next[0].ID, onPath, byte(own + p.digitBits), cost})
	}
	for ; level <= own; level += p.digitBits {
		for _, id := range p.audiences[prefixOf(key.Fraction(), level)] {
			if p.node.Link(id) != nil && !slices.ContainsFunc(pointers, func(told pointer) bool { return told.link == id }) {
				pointers = append(pointers, pointer{id, aside, 0, cost})
			}
		}
	}
	return pointers
}

// flush is one task, so that the updates to a link keep their order.
func (p *table) flush(t overlay.Task) {
	for len(p.dirty) > 0 {
		keys := p.dirty[:min(len(p.dirty), maxUpdates)]
		p.dirty = p.dirty[len(keys):]
		updates := p.updatesFor(keys)
		links, failed := slices.Sorted(maps.Keys(updates)), false
		t.EachWarm(len(links), func(t overlay.Task, i int) {
			l, body := p.node.Link(links[i]), updates[links[i]]
			if l == nil {
				return
			}
			if _, err := t.Ask(l.Peer, overlay.Message{Body: append([]byte{tellPointers}, body...)}); err != nil {
				failed = true
				p.untell(links[i], body)
			}
		})
		if failed {
			t.Sleep(resendPause)
		}
	}
	p.flushing = false
}

func (p *table) updatesFor(keys []overlay.Position) map[peer.ID][]byte {
	updates := make(map[peer.ID][]byte)
	for _, key := range keys {
		add := func(u pointer) {
			updates[u.link] = binary.BigEndian.AppendUint32(append(append(updates[u.link], key...), u.kind, u.level), uint32(u.cost.Microseconds()))
		}
		s := p.signs[key]
		s.heard = slices.DeleteFunc(s.heard, func(heard pointer) bool { return p.node.Link(heard.link) == nil })
		var wanted []pointer
		if p.node.Self().Owns == (overlay.Arc{}) {
			// Its links have dropped it, and a client's take no pointers.
			s.told = nil
		} else {
			wanted = p.toTell(key, s)
		}
		for _, u := range wanted {
			if !slices.Contains(s.told, u) {
				add(u)
			}
		}
		for _, old := range s.told {
			if !slices.ContainsFunc(wanted, func(u pointer) bool { return u.link == old.link }) {
				add(pointer{link: old.link, kind: removed})
			}
		}
		if s.told, s.dirty = wanted, false; !s.provides && len(s.heard) == 0 {
			delete(p.signs, key)
		}
	}
	return updates
}

// untell notes that a link may not have had some updates.
func (p *table) untell(link peer.ID, updates []byte) {
	for u := range slices.Chunk(updates, updateSize) {
		if s := p.change(overlay.Position(u[:keySize])); s != nil {
			s.told = append(slices.DeleteFunc(s.told, func(told pointer) bool { return told.link == link }), pointer{link: link, kind: removed})
		}
	}
}
