package compat

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// record makes the script that -freeze keeps, from an overlay's life in the simulator.
func record(t *testing.T, o overlay.Overlay) script {
	r := &recorder{Overlay: o, covered: map[string]bool{}}
	// In the smaller network a peer links to all others, so the stage can answer its lookups.
	live(t, sim.Config{Overlay: r, Seed: 1, Holders: 9}, 12)
	live(t, sim.Config{Overlay: r, Seed: 2, Holders: 2}, 64)
	require.NotEmpty(t, r.Scenes)
	return r.script
}

// live takes a network through all that overlays talk about: joins, lookups,
// uneven load, providers and crashes. An operation that fails has made traffic too.
func live(t *testing.T, config sim.Config, peers int) {
	net := sim.New(config)
	defer net.Close()
	for round := range 4 {
		require.NoError(t, net.Grow(peers+2*round))
		net.Run(5 * time.Minute)
		running := net.Live()
		var names []string
		for i := range 200 {
			from, key := running[i%len(running)], fmt.Sprint(i%8)
			_, _ = net.Provide(from, key)
			_, _, _ = net.FindProvider(running[i*7%len(running)], key)
			_, _ = net.Lookup(from, key)
			_, _ = net.Unprovide(running[i/2%len(running)], key)
			names = append(names, fmt.Sprint(round, "/", i), fmt.Sprint(round, "/more/", i))
		}
		_ = net.Publish(running[0], names...)
		net.Run(5 * time.Minute)
		net.Crash(running[1+round])
		net.Crash(running[len(running)/2])
		net.Run(5 * time.Minute)
	}
}

// A recorder is an overlay that passes all on to another, and keeps the scenes
// that show something new.
type recorder struct {
	overlay.Overlay
	mu sync.Mutex
	script
	covered map[string]bool
}

func (r *recorder) NewTable(node overlay.Node) (overlay.Table, error) {
	table, err := r.Overlay.NewTable(node)
	_, r.Placed = overlay.As[overlay.Placer](table)
	t := &tap{Table: table, recorder: r, node: node, last: map[peer.ID]overlay.Message{}, offered: map[string]int{}}
	if flooder, ok := overlay.As[overlay.Flooder](table); ok {
		return floodTap{t, flooder}, err
	}
	return t, err
}

// offer takes the ways to stage one event, simplest first, and tries the first that works.
func (r *recorder) offer(node overlay.Node, ways func(s *script, view scene) []scene) {
	r.mu.Lock()
	defer r.mu.Unlock()
	// The draft's new actors join the cast only if the scene is kept.
	draft := r.script
	view := scene{Self: draft.cast(node.Self()), Load: node.Load()}
	for l := range node.Links() {
		view.Links = append(view.Links, link{draft.cast(*l), l.RTT, l.Neighbour, l.Outbound, l.Inbound, l.Pinned, l.Suspect})
	}
	for _, s := range ways(&draft, view) {
		var err error
		if s.Want, err = play(r.Overlay, draft.Cast, s); err != nil {
			continue
		}
		known := len(r.covered)
		for _, trait := range traits(r.Overlay, draft.Cast, s, r.covered) {
			r.covered[trait] = true
		}
		if len(r.covered) > known {
			r.Cast, r.Scenes = draft.Cast, append(r.Scenes, s)
		}
		return
	}
}

// A tap is a table that offers what it is given to a recorder.
type tap struct {
	overlay.Table
	recorder *recorder
	node     overlay.Node
	// last has each peer's last question.
	last map[peer.ID]overlay.Message
	// offered counts the events of each kind.
	offered map[string]int
}

// Trying a scene is slow, and a busy table would offer thousands alike.
const maxOffers = 32

func (t *tap) offer(kind string, ways func(*script, scene) []scene) {
	if t.offered[kind]++; t.offered[kind] <= maxOffers {
		t.recorder.offer(t.node, ways)
	}
}

func (t *tap) Base() overlay.Table { return t.Table }

func (t *tap) Respond(from peer.ID, question overlay.Message) (overlay.Answer, error) {
	responder, ok := overlay.As[overlay.Responder](t.Table)
	if !ok {
		return overlay.Answer{}, errors.New("the table takes no questions")
	}
	t.offer(kindOfQuestion(question.Channel, octets(question.Body)), func(s *script, plain scene) []scene {
		plain.From, plain.Question = octets(from), s.freeze(question)
		if question.Channel == 0 {
			return []scene{plain}
		}
		// Only the add-ons have questions that a new table refuses.
		sequel, maintained := plain, plain
		sequel.Earlier, maintained.Maintained = s.freeze(t.last[from]), true
		return []scene{plain, sequel, maintained}
	})
	t.last[from] = overlay.Message{Channel: question.Channel, Body: slices.Clone(question.Body), Peers: slices.Clone(question.Peers)}
	return responder.Respond(from, question)
}

func (t *tap) NextHops(r overlay.Route) []overlay.Hop {
	t.offerRoute(r)
	return t.Table.NextHops(r)
}

func (t *tap) offerRoute(r overlay.Route) {
	if len(r.State) > 0 {
		t.offer(kindOfState(octets(r.State)), func(_ *script, s scene) []scene {
			s.From, s.Route = octets(r.From), &request{octets(r.Target), octets(r.State), r.ToOwner, r.AnyCopy, r.Upkeep}
			return []scene{s}
		})
	}
}

type floodTap struct {
	*tap
	overlay.Flooder
}

func (t floodTap) Flood(r overlay.Route) []overlay.Hop {
	t.offerRoute(r)
	return t.Flooder.Flood(r)
}

func (s *script) freeze(m overlay.Message) *message {
	frozen := &message{Channel: m.Channel, Body: octets(m.Body)}
	for _, p := range m.Peers {
		frozen.Peers = append(frozen.Peers, s.cast(overlay.Link{Peer: p}))
	}
	return frozen
}
