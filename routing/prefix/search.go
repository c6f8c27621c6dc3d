package prefix

import (
	"cmp"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/overlay"
)

const (
	// Searches are repeated at pauses that grow between these, to find newcomers.
	firstPause, lastPause = 10 * time.Second, 2 * time.Hour
	// A search ends once so many of the nearest peers have all been asked.
	searchWidth = 3
	// maxQuestions bounds those of one search.
	maxQuestions = 16
	// minClass is how many of a prefix's nearest peers a search asks for, at least.
	minClass    = 6
	maxContacts = 2048
	// reach, times the base, is how many of a prefix's nearest peers span the ball in
	// which LAND wants each next digit. It is missing there one time in e², which is
	// seldom enough for virtual peers not to breed more of themselves.
	reach = 2
)

// A contact is a peer whose round trip is known.
type contact struct {
	overlay.Peer
	rtt time.Duration
	// dead is set if it did not answer.
	dead bool
}

// search is the state of the distributed search for nearest neighbours.
type search struct {
	contacts map[peer.ID]*contact
	// known are the same, nearest first once sorted.
	known []*contact
	due   time.Time
	pause time.Duration
	// audiences has the links that get the pointers of each of the node's prefixes.
	audiences map[prefix][]peer.ID
	// chosen are the links that the last pass made.
	chosen []*contact
}

// Maintain implements [overlay.Table].
func (p *table) Maintain(t overlay.Task) time.Duration {
	for l := range p.node.Links() {
		if l.RTT > 0 {
			p.meet(l.Peer, l.RTT, false)
		}
	}
	lost := false
	for _, c := range p.chosen {
		if p.node.Link(c.ID) == nil {
			c.dead, lost = true, true
		}
	}
	searching := lost || !p.node.Now().Before(p.due)
	if !p.node.Now().Before(p.due) {
		p.pause = min(max(4*p.pause, firstPause), lastPause)
		p.due = p.node.Now().Add(p.pause)
		p.forget()
	}
	complete := p.connect(t, p.plan(t, searching))
	p.reviewSigns()
	if !complete {
		return firstPause
	}
	return p.due.Sub(p.node.Now())
}

func (p *table) meet(who overlay.Peer, rtt time.Duration, dead bool) {
	c := p.contacts[who.ID]
	if c == nil {
		if len(p.known) == maxContacts {
			return
		}
		c = new(contact)
		p.contacts[who.ID], p.known = c, append(p.known, c)
	}
	*c = contact{who, rtt, dead}
}

// forget gives dead contacts another chance, and makes room by dropping far ones.
func (p *table) forget() {
	p.sortKnown()
	kept := p.known[:0]
	for i, c := range p.known {
		if c.dead || i > maxContacts/2 && p.node.Link(c.ID) == nil {
			delete(p.contacts, c.ID)
		} else {
			kept = append(kept, c)
		}
	}
	p.known = kept
}

func (p *table) sortKnown() {
	slices.SortStableFunc(p.known, func(a, b *contact) int { return cmp.Compare(a.rtt, b.rtt) })
}

// nearest returns up to so many live contacts that have a prefix, from a sorted list.
func (p *table) nearest(class prefix, count int) (found []*contact) {
	for _, c := range p.known {
		if len(found) == count {
			break
		}
		if !c.dead && p.hosts(&c.Peer, class) {
			found = append(found, c)
		}
	}
	return found
}

// classSize is how many of each prefix's nearest peers the node needs to know.
func (p *table) classSize() int {
	if p.audience == 0 {
		return minClass
	}
	return max(p.audience, reach<<p.digitBits)
}

// explore asks a prefix's nearest known peers for nearer ones, until they know none.
func (p *table) explore(t overlay.Task, class prefix) {
	question := overlay.Message{Body: class.append([]byte{askClass, byte(p.classSize())})}
	var asked []*contact
	for len(asked) < maxQuestions {
		p.sortKnown()
		round := slices.DeleteFunc(p.nearest(class, searchWidth), func(c *contact) bool { return slices.Contains(asked, c) })
		if len(round) == 0 {
			return
		}
		asked = append(asked, round...)
		var strangers []overlay.Peer
		t.Each(len(round), func(t overlay.Task, i int) {
			answer, err := t.Ask(round[i].Peer, question)
			round[i].dead = err != nil
			for _, named := range answer.Peers {
				if c := p.contacts[named.ID]; c != nil {
					c.Peer = named
				} else if named.ID != p.node.Self().ID && !slices.ContainsFunc(strangers, func(s overlay.Peer) bool { return s.ID == named.ID }) {
					strangers = append(strangers, named)
				}
			}
		})
		t.Each(len(strangers), func(t overlay.Task, i int) {
			rtt, err := t.Ping(strangers[i])
			p.meet(strangers[i], rtt, err != nil)
		})
	}
}

// listClass answers explore with the node's nearest links that have the prefix, and
// its nearest for each next digit.
func (p *table) listClass(class prefix, count int) (peers []overlay.Peer) {
	links := slices.DeleteFunc(slices.Collect(p.node.Links()), func(l *overlay.Link) bool { return l.Suspect || !p.hosts(&l.Peer, class) })
	slices.SortStableFunc(links, func(a, b *overlay.Link) int { return cmp.Compare(a.RTT, b.RTT) })
	covered := make(map[prefix]bool)
	for i, l := range links {
		child := prefixOf(l.Position.Fraction(), class.bits+p.digitBits)
		if i < min(count, 200) || class.begins(child.value) && !covered[child] {
			peers = append(peers, l.Peer)
		}
		covered[child] = true
	}
	return peers
}

// plan chooses the node's links and virtual peers. A search goes from its longest
// prefix to its shortest, since the nearest with one know the nearest with the next.
func (p *table) plan(t overlay.Task, searching bool) (wanted []*contact) {
	self := p.node.Self().Position.Fraction()
	p.sortKnown()
	var classes []prefix
	for length := maxPrefixBits - p.digitBits; length >= 0; length -= p.digitBits {
		if class := prefixOf(self, length); len(p.nearest(class, 1)) > 0 {
			classes = append(classes, class)
		}
	}
	var label []byte
	audiences := make(map[prefix][]peer.ID)
	for i := 0; i < len(classes); i++ {
		class := classes[i]
		if searching {
			p.explore(t, class)
		}
		p.sortKnown()
		near := p.nearest(class, p.classSize())
		for _, c := range near[:min(len(near), p.audience)] {
			wanted, audiences[class] = append(wanted, c), append(audiences[class], c.ID)
		}
		for _, child := range p.children(class) {
			ball := reach << p.digitBits
			switch next := p.nearest(child, 1); {
			case child.begins(self) || len(next) == 0:
			case p.audience > 0 && len(near) >= ball && next[0].rtt > near[ball-1].rtt && child.bits < maxPrefixBits && len(label) < maxVirtual*encodedPrefix:
				classes, label = append(classes, child), child.append(label)
				wanted = append(wanted, next[0])
			default:
				wanted = append(wanted, next[0])
			}
		}
	}
	p.audiences = audiences
	p.node.SetLabel(string(label))
	return wanted
}

// connect reports whether it made all the links.
func (p *table) connect(t overlay.Task, wanted []*contact) bool {
	p.chosen = nil
	kept := make(map[peer.ID]bool)
	wanted = slices.DeleteFunc(wanted, func(c *contact) (repeated bool) {
		repeated, kept[c.ID] = kept[c.ID], true
		return repeated
	})
	t.Each(len(wanted), func(t overlay.Task, i int) {
		if wanted[i].dead = t.Link(wanted[i].Peer) != nil; !wanted[i].dead {
			p.chosen = append(p.chosen, wanted[i])
		}
	})
	for _, l := range slices.Collect(p.node.Links()) {
		if !kept[l.ID] {
			p.node.Unlink(l.ID)
		}
	}
	return len(p.chosen) == len(wanted)
}
