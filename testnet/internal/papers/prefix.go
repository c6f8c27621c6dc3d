package papers

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/routing/prefix"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

// A widePlane has 300 ms for a side, so that even near peers can be told apart.
type widePlane struct{ plane }

func (p widePlane) RTT(a, b int) time.Duration { return 3 * p.plane.RTT(a, b) }

type located struct {
	survey.Routes
	// stretch is the way to the copy that was found, over the way to the nearest.
	stretch, degree survey.Summary
	// peerStretch is the time that FindPeer takes, over the round trip to that peer.
	peerStretch survey.Summary
}

func meanStretch(r located) float64  { return r.stretch.Mean }
func worstStretch(r located) float64 { return r.stretch.Max }
func peerStretch(r located) float64  { return r.peerStretch.Mean }
func meanLinks(r located) float64    { return r.degree.Mean }

// locate gives keys 1, 3, 10 or 30 copies each, and looks for them from random peers.
func (l *lab) locate(o overlay.Overlay, peers int, model latency.Model) (r located, err error) {
	net, err := l.bare(o, peers, model)
	if err != nil {
		return r, err
	}
	defer net.Close()
	// The first peers have had three more searches by then.
	if err := net.Wait(l.ctx, 15*time.Minute); err != nil {
		return r, err
	}
	copies := make([][]int, 40)
	for key := range copies {
		copies[key] = net.Rand.Perm(peers)[:[]int{1, 3, 10, 30}[key%4]]
		for _, provider := range copies[key] {
			_, failure := net.Provide(provider, fmt.Sprint(key))
			err = cmp.Or(err, failure)
		}
	}
	net.Run(10 * time.Second)

	var stretches []float64
	before := net.Traffic()
	for len(stretches) < lookups/2 && err == nil {
		asker, key := net.Rand.IntN(peers), net.Rand.IntN(len(copies))
		if slices.Contains(copies[key], asker) {
			continue
		}
		found, trip, failure := net.FindProvider(asker, fmt.Sprint(key))
		if failure != nil {
			return r, failure
		}
		var way time.Duration
		stops := slices.Concat([]int{asker}, trip.Path, []int{found})
		for i := range stops[1:] {
			way += model.RTT(stops[i], stops[i+1])
		}
		nearest := slices.MinFunc(copies[key], func(a, b int) int { return cmp.Compare(model.RTT(asker, a), model.RTT(asker, b)) })
		stretches = append(stretches, float64(way)/float64(model.RTT(asker, nearest)))
	}
	r.Fallbacks = float64(net.Traffic().Fallbacks-before.Fallbacks) / float64(net.Traffic().Forwarded-before.Forwarded)
	r.stretch, r.degree = survey.Summarise(stretches), net.Degree()
	if err == nil {
		r.peerStretch, err = findPeers(net, peers, model)
	}
	return r, err
}

// findPeers is the survey's ROUTE, between random peers.
func findPeers(net *survey.Network, peers int, model latency.Model) (survey.Summary, error) {
	var stretches []float64
	for _, sought := range net.Rand.Perm(peers)[:min(peers, 40)] {
		if _, err := net.Advertise(sought); err != nil {
			return survey.Summary{}, err
		}
		for range 10 {
			asker := (sought + 1 + net.Rand.IntN(peers-1)) % peers
			trip, err := net.FindPeer(asker, sought)
			if err != nil {
				return survey.Summary{}, err
			}
			stretches = append(stretches, float64(trip.Took)/float64(model.RTT(asker, sought)))
		}
	}
	return survey.Summarise(stretches), nil
}

func prrStretch(l *lab) error {
	var all []located
	sizes := []int{l.Peers / 40, l.Peers / 10, l.Peers * 2 / 5}
	for _, peers := range sizes {
		r, err := l.locate(prefix.PRR(), peers, widePlane{newPlane(l.Seed, peers)})
		if err != nil {
			return err
		}
		all = append(all, r)
	}
	l.assert(meanStretch(all[2]) < 1.25*meanStretch(all[0]), fmt.Sprintf("on a plane the mean stretch is flat over %v peers", sizes), list("%.2f", all, meanStretch))
	l.note("its worst case", list("%.1f", all, worstStretch))
	l.note("so is FindPeer's", list("%.2f", all, peerStretch))
	l.note("links", list("%.0f", all, meanLinks))

	model, name := l.internet()
	r, err := l.locate(prefix.PRR(), l.Peers/10, model)
	if err != nil {
		return err
	}
	l.note(fmt.Sprintf("on %s, %d peers: mean and worst stretch", name, l.Peers/10), fmt.Sprintf("%.2f, %.1f", r.stretch.Mean, r.stretch.Max))
	l.assertOwnRule(all[0].Routes, all[1].Routes, all[2].Routes, r.Routes)
	return nil
}

func landStretch(l *lab) error {
	peers := l.Peers / 10
	internet, name := l.internet()
	var routes []survey.Routes
	for _, model := range []latency.Model{widePlane{newPlane(l.Seed, peers)}, internet} {
		var all []located
		for _, epsilon := range []float64{2, 1, 0.5} {
			r, err := l.locate(prefix.LAND(epsilon), peers, model)
			if err != nil {
				return err
			}
			all, routes = append(all, r), append(routes, r.Routes)
		}
		where := name
		if len(routes) == len(all) {
			where = "a plane"
		}
		l.assert(meanStretch(all[2]) < meanStretch(all[0]), fmt.Sprintf("on %s, %d peers: mean stretch falls over ε = 2, 1, 0.5", where, peers), list("%.2f", all, meanStretch))
		l.note("  the worst is at most 1+ε = 3, 2, 1.5", list("%.2f", all, worstStretch))
		l.note("  the 95th percentile", list("%.2f", all, func(r located) float64 { return r.stretch.P95 }))
		l.note("  FindPeer's mean", list("%.2f", all, peerStretch))
		l.note("  links", list("%.0f", all, meanLinks))
	}
	l.assertOwnRule(routes...)
	return nil
}
