package papers

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/routing/can"
	"github.com/ringway-p2p/ringway/routing/hypercube"
	"github.com/ringway-p2p/ringway/routing/mesh"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/prop"
	"github.com/ringway-p2p/ringway/testnet/internal/graph"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

// A round is PROP's first timer. Its warm-up has ten, and it has all but stopped gaining once it is stable.
const round, warmUp, stable = time.Minute, 10, 120

// propPeers is the paper's 1,200 at the usual size.
func (l *lab) propPeers() int { return l.Peers * 12 / 100 }

// unsettled grows a bare network and returns at once, since its peers keep moving.
func (l *lab) unsettled(o overlay.Overlay, model latency.Model) (*survey.Network, error) {
	net := survey.New(l.begin(sim.Config{Overlay: o, Holders: 1, Latency: model}, l.propPeers()))
	if err := net.Grow(l.propPeers()); err != nil {
		net.Close()
		return nil, err
	}
	return net, nil
}

type exchanged struct{ linkMS, lookupMS, messages float64 }

func linkMS(r exchanged) float64 { return r.linkMS }

// savedBy is the percentage by which another's links are shorter.
func (r exchanged) savedBy(other exchanged) float64 { return 100 * (1 - other.linkMS/r.linkMS) }

// afterRounds measures a network after each number of rounds. Any lookup that fails
// meanwhile, and any record that is lost, is an error.
func (l *lab) afterRounds(o overlay.Overlay, model latency.Model, rounds ...int) (results []exchanged, err error) {
	net, err := l.unsettled(o, model)
	if err != nil {
		return nil, err
	}
	defer net.Close()
	grown := net.Elapsed()
	if err := net.Wait(l.ctx, round); err != nil {
		return nil, err
	}
	const records = 20
	for i := range records {
		if _, err := net.PutValue(net.AnyPeer(), fmt.Sprint(i), nil); err != nil {
			return nil, err
		}
	}
	for _, count := range rounds {
		if err := net.Wait(l.ctx, grown+time.Duration(count)*round-net.Elapsed()); err != nil {
			return nil, err
		}
		traffic, links := net.Traffic(), net.LinkLatency().Mean
		routes, err := net.Routes(lookups/2, net.RandomKey)
		if err != nil {
			return nil, err
		}
		results = append(results, exchanged{links, routes.LatencyMS.Mean, float64(traffic.Frames+traffic.Pings) / float64(l.propPeers())})
	}
	for i := range records {
		if _, _, err := net.GetValue(net.AnyPeer(), fmt.Sprint(i)); err != nil {
			return nil, fmt.Errorf("reading a record after the exchanges: %w", err)
		}
	}
	return results, nil
}

// landmarks are the first few peers. A network with the same seed has the same IDs.
func (l *lab) landmarks(count int) (peers []peer.AddrInfo, err error) {
	net := sim.New(sim.Config{Seed: l.Seed})
	defer net.Close()
	err = net.Grow(count)
	for _, i := range net.Live() {
		peers = append(peers, peer.AddrInfo{ID: net.Self(i).ID})
	}
	return peers, err
}

// propPlaces goes by the paper's measure, stretch, which on one model is the mean latency of the links.
func propPlaces(l *lab) error {
	model := newTransitStub(l.Seed)
	plain, traded, err := l.besidePNS(model, "transit-stub")
	if err != nil {
		return err
	}
	landmarks, err := l.landmarks(8)
	if err != nil {
		return err
	}
	landmarked := can.New(can.WithLandmarks(landmarks...))
	others, err := l.onceStable(model, prop.G(chord(1), prop.WithHops(1)), prop.G(chord(1), prop.WithHops(4)),
		can.New(), landmarked, prop.G(can.New()), prop.G(landmarked))
	if err != nil {
		return err
	}
	l.note("  walks of 1 hop gain far less than those of 2 and 4", list("%.0f%%", []exchanged{others[0], traded, others[1]}, plain.savedBy))
	l.note("  links shorten from CAN to 8 landmarks, PROP-G, and both", list("%.0f ms", others[2:], linkMS))

	_, _, err = l.besidePNS(l.internet())
	return err
}

// chord is Chord with PNS(x): each finger is the nearest of the first x peers in its range. PNS(1) is plain Chord.
func chord(x int) overlay.Overlay { return hypercube.New(hypercube.WithProximity(x)) }

func (l *lab) onceStable(model latency.Model, overlays ...overlay.Overlay) (results []exchanged, err error) {
	for _, o := range overlays {
		r, err := l.afterRounds(o, model, stable)
		if err != nil {
			return nil, err
		}
		results = append(results, r...)
	}
	return results, nil
}

// besidePNS returns Chord without and with PROP-G.
func (l *lab) besidePNS(model latency.Model, name string) (plain, traded exchanged, err error) {
	course, err := l.afterRounds(prop.G(chord(1)), model, warmUp, stable*2/3, stable)
	if err != nil {
		return plain, traded, err
	}
	pns, err := l.onceStable(model, chord(1), chord(4), chord(16), prop.G(chord(16)))
	if err != nil {
		return plain, traded, err
	}
	plain, traded = pns[0], course[2]
	l.assert(plain.savedBy(traded) > 10, fmt.Sprintf("%s, %d peers: Chord's links are shorter after %d, %d and %d rounds", name, l.propPeers(), warmUp, stable*2/3, stable),
		list("%.0f%%", course, plain.savedBy))
	chords := slices.Insert(pns, 2, traded)
	l.note("  links shorten from Chord to PNS(4), PROP-G, PNS(16), and PNS(16) with PROP-G", list("%.0f ms", chords, linkMS))
	l.note("  lookups, for the same", list("%.0f ms", chords, func(r exchanged) float64 { return r.lookupMS }))
	l.note("  messages a peer, for the same, where PNS costs more than PROP-G", list("%.0f", chords, func(r exchanged) float64 { return r.messages }))
	return plain, traded, nil
}

// processing adds the paper's delays, on the transit-stub model's scale.
type processing struct{ latency.Model }

// isFast holds for one peer in twenty.
func isFast(peer int) bool { return peer%20 == 19 }

func (p processing) RTT(a, b int) time.Duration {
	delay := func(peer int) time.Duration {
		if isFast(peer) {
			return 10 * time.Millisecond / 4
		}
		return 100 * time.Millisecond / 4
	}
	return p.Model.RTT(a, b) + delay(a) + delay(b)
}

type rewired struct {
	toSlowMS, toFastMS, messages float64
	changedDegrees               int
	connected                    bool
}

// watchMesh returns each peer's least degree over a round, since an exchange makes
// its new links before it breaks the old.
func (l *lab) watchMesh(net *survey.Network, r *rewired) []int {
	degrees := slices.Repeat([]int{math.MaxInt}, l.propPeers())
	for range 6 {
		net.Run(round / 6)
		links := make(graph.Graph, len(degrees))
		for i := range links {
			for _, link := range net.Links(i) {
				if link.Outbound || link.Inbound {
					links[i] = append(links[i], net.Number(link.ID))
				}
			}
			degrees[i] = min(degrees[i], len(links[i]))
		}
		reached, _ := links.Search(0)
		r.connected = r.connected && len(reached) == len(links)
	}
	return degrees
}

func (l *lab) rewire(wrap func(overlay.Overlay) overlay.Overlay) (r rewired, err error) {
	net, err := l.unsettled(mix(func(peer int) overlay.Overlay {
		if isFast(peer) {
			return wrap(mesh.New(mesh.WithDegree(16)))
		}
		return wrap(mesh.New())
	}), processing{newTransitStub(l.Seed)})
	if err != nil {
		return r, err
	}
	defer net.Close()
	if err := net.Wait(l.ctx, round); err != nil {
		return r, err
	}
	r.connected = true
	before := l.watchMesh(net, &r)
	after := before
	for range 3 * warmUp {
		after = l.watchMesh(net, &r)
	}
	for i := range before {
		if before[i] != after[i] {
			r.changedDegrees++
		}
	}
	r.messages = float64(net.Traffic().Frames+net.Traffic().Pings) / float64(l.propPeers())

	flood := func(fast bool) float64 {
		routes, failure := net.Routes(lookups/40, func() overlay.Position {
			for {
				if i := net.AnyPeer(); isFast(i) == fast {
					return net.Self(i).Position
				}
			}
		})
		err = cmp.Or(err, failure)
		return routes.LatencyMS.Mean
	}
	r.toSlowMS, r.toFastMS = flood(false), flood(true)
	return r, err
}

func propLinks(l *lab) error {
	wraps := []func(overlay.Overlay) overlay.Overlay{func(o overlay.Overlay) overlay.Overlay { return o }}
	for _, m := range []int{1, 2, 4} {
		wraps = append(wraps, func(o overlay.Overlay) overlay.Overlay { return prop.O(o, m) })
	}
	wraps = append(wraps, func(o overlay.Overlay) overlay.Overlay { return prop.G(o) })
	var all []rewired
	for _, wrap := range wraps {
		r, err := l.rewire(wrap)
		if err != nil {
			return err
		}
		all = append(all, r)
	}
	traded := all[1:4]
	l.assert(!slices.ContainsFunc(traded, func(r rewired) bool { return r.changedDegrees > 0 }), "PROP-O changes no degree in 30 rounds, with m = 1, 2 and 4",
		list("%.0f", traded, func(r rewired) float64 { return float64(r.changedDegrees) })+" changed")
	l.assert(!slices.ContainsFunc(all, func(r rewired) bool { return !r.connected }), "the mesh never comes apart", "checked every 10 s")
	l.assert(all[2].toSlowMS < all[0].toSlowMS, "lookups of slow peers: plain, PROP-O with m = 1, 2, 4, PROP-G", list("%.0f ms", all, func(r rewired) float64 { return r.toSlowMS }))
	l.note("lookups of fast peers, where PROP-O beats PROP-G", list("%.0f ms", all, func(r rewired) float64 { return r.toFastMS }))
	l.assert(all[2].messages < all[4].messages, "messages a peer, where PROP-O costs less than PROP-G", list("%.0f", all, func(r rewired) float64 { return r.messages }))
	return nil
}
