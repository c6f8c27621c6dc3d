package conformance

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/routing/overlay"
	"github.com/ringway-p2p/ringway/testnet/latency"
	"github.com/ringway-p2p/ringway/testnet/sim"
)

const (
	// On a bare ring of barePeers, ring order alone would take a hundred hops.
	barePeers, fewPeers = 200, 25
	// Lookups go in batches. An overlay that floods has made enoughHops long before the last.
	lookups, batch, enoughHops = 400, 25, 50_000
	maxFallbacks               = 0.02
	// settleLimit leaves time for an overlay whose peers trade places.
	settleLimit = 3 * time.Hour
	// maxIdleFrames is for each peer and second; the ring itself needs 0.2.
	maxIdleFrames = 2
)

var simulatorChecks = []struct {
	name  string
	check func(overlay.Overlay) error
}{
	{"its own rule carries lookups", carriesLookups},
	{"a run repeats from its seed", repeats},
	{"it goes quiet", goesQuiet},
	{"it survives nonsense", survivesNonsense},
}

// brisk links are so quick that no origin hedges, which could count as a fallback.
type brisk struct{ latency.Model }

func (b brisk) RTT(from, to int) time.Duration { return b.Model.RTT(from, to) / 8 }

// onBareRing runs a check on a settled network with one neighbour each way.
func onBareRing(o overlay.Overlay, peers int, check func(*sim.Network) error) error {
	net := sim.New(sim.Config{Overlay: o, Holders: 1, Seed: 1, Latency: brisk{latency.Geographic(1)}})
	defer net.Close()
	if err := net.Grow(peers); err != nil {
		return err
	}
	if err := net.Settle(time.Minute, settleLimit); err != nil {
		return fmt.Errorf("the ring did not settle: %w", err)
	}
	return check(net)
}

func carriesLookups(o overlay.Overlay) error {
	return onBareRing(o, barePeers, func(net *sim.Network) error {
		if err := checkLookups(net); err != nil {
			return err
		}
		for i := 5; i < barePeers; i += 10 {
			net.Leave(i)
		}
		if err := net.Settle(2*time.Minute, settleLimit); err != nil {
			return fmt.Errorf("the ring did not settle after a tenth of the peers left: %w", err)
		}
		if err := checkLookups(net); err != nil {
			return fmt.Errorf("after a tenth of the peers left: %w", err)
		}
		return nil
	})
}

func checkLookups(net *sim.Network) error {
	r, before := rand.New(rand.NewPCG(1, 1)), net.Traffic()
	for made := 0; made < lookups && net.Traffic().Forwarded-before.Forwarded < enoughHops; made += batch {
		if err := checkOwners(net, r); err != nil {
			return err
		}
	}
	after := net.Traffic()
	if fallbacks, hops := after.Fallbacks-before.Fallbacks, after.Forwarded-before.Forwarded; float64(fallbacks) >= maxFallbacks*float64(hops) {
		return fmt.Errorf("NextHops had no link for %d of %d hops: keep that under 2%%", fallbacks, hops)
	}
	return nil
}

func checkOwners(net *sim.Network, r *rand.Rand) error {
	live, queries := net.Live(), make([]sim.Query, batch)
	for i := range queries {
		queries[i] = sim.Query{From: live[r.IntN(len(live))], Target: overlay.At(r.Uint64())}
	}
	trips, err := net.LookupAll(queries)
	if err != nil {
		return err
	}
	for i, trip := range trips {
		last := queries[i].From
		if len(trip.Path) > 0 {
			last = trip.Path[len(trip.Path)-1]
		}
		if !net.Self(last).Owns.Contains(queries[i].Target) {
			return fmt.Errorf("the lookup of %s ended at a peer that does not own it", queries[i].Target)
		}
	}
	return nil
}

func repeats(o overlay.Overlay) error {
	var runs [2]sim.Traffic
	for i := range runs {
		err := onBareRing(o, fewPeers, func(net *sim.Network) error {
			runs[i] = net.Traffic()
			return nil
		})
		if err != nil {
			return err
		}
	}
	if runs[0] != runs[1] {
		return fmt.Errorf("one seed gave %+v and then %+v: take time and chance from the Node alone, "+
			"do not range over a map, and keep no state in the Overlay", runs[0], runs[1])
	}
	return nil
}

func goesQuiet(o overlay.Overlay) error {
	return onBareRing(o, fewPeers, func(net *sim.Network) error {
		const window = 10 * time.Minute
		net.Run(window)
		before := net.Traffic()
		net.Run(window)
		after := net.Traffic()
		if rate := float64(after.Frames+after.Pings-before.Frames-before.Pings) / fewPeers / window.Seconds(); rate > maxIdleFrames {
			return fmt.Errorf("an idle peer sends %.1f messages a second: back off to under %d while nothing changes", rate, maxIdleFrames)
		}
		return nil
	})
}

// A spy keeps the tables that an overlay makes.
type spy struct {
	overlay.Overlay
	tables []overlay.Table
}

func (s *spy) NewTable(node overlay.Node) (overlay.Table, error) {
	table, err := s.Overlay.NewTable(node)
	s.tables = append(s.tables, table)
	return table, err
}

// survivesNonsense gives tables what a broken peer might send.
func survivesNonsense(o overlay.Overlay) error {
	watched := &spy{Overlay: o}
	return onBareRing(watched, fewPeers, func(net *sim.Network) (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("a table panicked on a malformed question or route state: %v", cause)
			}
		}()
		r := rand.New(rand.NewPCG(1, 1))
		for range 20_000 {
			nonsense := make([]byte, r.IntN(40))
			for i := range nonsense {
				// Small numbers get past more of a decoder's checks.
				nonsense[i] = byte(r.IntN(1 << r.IntN(9)))
			}
			i := r.IntN(fewPeers)
			if responder, ok := overlay.As[overlay.Responder](watched.tables[i]); ok {
				// An error is the right answer.
				_, _ = responder.Respond(net.Self(r.IntN(fewPeers)).ID, overlay.Message{Channel: uint8(r.IntN(4)), Body: nonsense})
			}
			route := overlay.Route{Target: overlay.At(r.Uint64())[:1+r.IntN(8)], State: nonsense, AnyCopy: r.IntN(2) == 0}
			hops := watched.tables[i].NextHops(route)
			if flooder, ok := overlay.As[overlay.Flooder](watched.tables[i]); ok {
				hops = append(hops, flooder.Flood(route)...)
			}
			for _, hop := range hops {
				if !slices.ContainsFunc(net.Links(i), func(l overlay.Link) bool { return l.ID == hop.To }) {
					return errors.New("NextHops named a peer that is no link")
				}
			}
		}
		return nil
	})
}
