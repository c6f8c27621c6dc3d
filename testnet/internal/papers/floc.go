package papers

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/floc"
	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/internal/survey"
)

// The paper's peers each make a request every 1,000 seconds, and in its
// experiment on churn they stay for an hour.
const flocPause, flocSession = 1000 * time.Second, time.Hour

// bottlenecks make every other peer ten times slower, if there are slow ones. A hop
// takes a hundredth of the paper's time, so that a walk round the cycle ends in time.
type bottlenecks struct{ slow bool }

func (b bottlenecks) RTT(from, to int) time.Duration {
	if b.slow && (from|to)&1 == 1 {
		return 20 * time.Millisecond
	}
	return 2 * time.Millisecond
}

type flocTrial struct {
	peers, fudge int
	tau          time.Duration
	slow, churn  bool
}

type flocResult struct {
	survey.Routes
	outDegree float64
}

func flocHops(r flocResult) float64   { return r.Hops.Mean }
func flocDegree(r flocResult) float64 { return r.outDegree }

// learn lets traffic run for two hours or 4τ, and measures the last quarter.
func (l *lab) learn(trial flocTrial) (result flocResult, err error) {
	const step = 10 * time.Second
	net, err := l.bare(floc.New(floc.WithTimes(trial.tau, trial.tau), floc.WithFudge(trial.fudge)), trial.peers, bottlenecks{trial.slow})
	if err != nil {
		return result, err
	}
	defer net.Close()
	var hops, delays, degrees []float64
	var requests, departures float64
	steps := int(max(2*time.Hour, 4*trial.tau) / step)
	for i := 0; i < steps && l.ctx.Err() == nil; i++ {
		end := net.Elapsed() + step
		for departures += float64(trial.peers) * step.Seconds() / flocSession.Seconds(); trial.churn && departures >= 1; departures-- {
			net.Leave(net.AnyPeer())
			if _, err := net.Join(net.AnyPeer()); err != nil {
				return result, err
			}
			net.Run(time.Second)
		}
		requests += float64(trial.peers) * step.Seconds() / flocPause.Seconds()
		routes, err := net.Routes(int(requests), net.RandomKey)
		if i >= steps*3/4 {
			if err != nil {
				return result, err
			}
			hops = append(hops, slices.Repeat([]float64{routes.Hops.Mean}, int(requests))...)
			delays = append(delays, slices.Repeat([]float64{routes.LatencyMS.Mean}, int(requests))...)
			result.Fallbacks += routes.Fallbacks / float64(steps/4)
			if i%30 == 0 {
				degrees = append(degrees, countLinks(net, func(l overlay.Link) bool { return l.Pinned || l.Neighbour }).Mean)
			}
		}
		requests -= math.Floor(requests)
		net.Run(max(end-net.Elapsed(), 0))
	}
	result.Hops, result.LatencyMS, result.outDegree = survey.Summarise(hops), survey.Summarise(delays), survey.Summarise(degrees).Mean
	return result, l.ctx.Err()
}

func countLinks(net *survey.Network, counts func(overlay.Link) bool) survey.Summary {
	return net.Each(func(i int) float64 {
		return float64(len(slices.DeleteFunc(net.Links(i), func(l overlay.Link) bool { return !counts(l) })))
	})
}

func flocLearning(l *lab) error {
	const tau = 1000 * time.Second
	peers := l.Peers / 10
	var r []flocResult
	var routes []survey.Routes
	for _, trial := range []flocTrial{
		{peers: peers / 10, tau: tau}, {peers: peers, tau: tau}, {peers: peers * 4, tau: tau},
		{peers: peers, tau: 2 * tau}, {peers: peers, tau: 6400 * time.Second},
		{peers: peers, tau: tau, slow: true}, {peers: peers, tau: tau, slow: true, fudge: 2},
		{peers: peers, tau: tau, churn: true},
	} {
		result, err := l.learn(trial)
		if err != nil {
			return err
		}
		r, routes = append(r, result), append(routes, result.Routes)
	}
	usual, bySize, byTau, blind, fudged, churned := r[1], r[:3], []flocResult{r[1], r[3], r[4]}, r[5], r[6], r[7]

	l.assert(math.Abs(usual.outDegree-5) < 1.5, fmt.Sprintf("at %d peers and τ = 1,000 s the out-degree settles near 5", peers), fmt.Sprintf("%.2f", usual.outDegree))
	l.assert(flocHops(r[2]) < 4*flocHops(r[0]), fmt.Sprintf("hops grow slowly over %d, %d and %d peers", peers/10, peers, peers*4), list("%.2f", bySize, flocHops))
	l.note("the out-degree at those sizes", list("%.2f", bySize, flocDegree))
	l.assert(flocHops(r[4]) < flocHops(r[3]) && flocHops(r[3]) < flocHops(usual), "hops fall as τ goes from 1,000 to 2,000 and 6,400 s", list("%.2f", byTau, flocHops))
	l.note("at 6,400 s, an out-degree just over 10 and about 2.5 hops", fmt.Sprintf("%.2f and %.2f", r[4].outDegree, flocHops(r[4])))
	saved := 1 - fudged.LatencyMS.Mean/blind.LatencyMS.Mean
	l.assert(saved > 0.1, "with half the peers ten times slower, f = 2 saves delay (the paper: up to 50%)", fmt.Sprintf("%.0f%%", 100*saved))
	l.note("sessions of an hour change degree and hops little", fmt.Sprintf("%.2f and %.2f", churned.outDegree, flocHops(churned)))
	l.assertOwnRule(routes[:len(routes)-1]...)
	return nil
}
