package internet

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/stretchr/testify/require"

	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

var (
	trial = flag.Bool("trial", false, "run the trial of 100 hosts")
	hours = flag.Float64("hours", 24, "how long the trial lasts, in virtual time")
)

const (
	// warmUp has AutoNAT's verdicts in, and kad-dht's tables refreshed once.
	warmUp = 15 * time.Minute
	// reprovideInterval is boxo's.
	reprovideInterval = 22 * time.Hour
	// lately is how long a failure may be put down to a mishap.
	lately = 2 * time.Minute
)

func TestTrial(t *testing.T) {
	if !*trial {
		t.Skip("it takes many minutes: ask for it with -trial")
	}
	require.Positive(t, *hours, "-hours")
	s, results := newSchedule(*seed, time.Duration(*hours*float64(time.Hour))), map[string]outcomes{}
	for _, c := range []contender{ringway, kad} {
		t.Run(c.name, func(t *testing.T) {
			c.inWorld(t, *seed, func(w *world) { results[c.name] = w.play(s) })
			t.Log(results[c.name])
		})
	}
	ours, theirs := results[ringway.name], results[kad.name]
	if ours != nil {
		share := ours.reachable().share()
		ringway.expect(t, share >= 0.99, "%.2f%% of the reachable providers are reached (target 99%%)", 100*share)
	}
	if ours != nil && theirs != nil {
		ringway.expect(t, ours.share() >= theirs.share(), "%.2f%% of all lookups connect, against %.2f%%", 100*ours.share(), 100*theirs.share())
		for _, q := range []float64{0.5, 0.95} {
			ringway.expect(t, ours.time(q) < theirs.time(q), "p%.0f is %v, against %v", 100*q, ours.time(q), theirs.time(q))
		}
	}
}

func keyOf(host int) cid.Cid { return fixture.CID(fmt.Sprint("the file of host ", host)) }

// populate starts the hosts in their default modes, and their applications.
func (w *world) populate() {
	w.start(relaying)
	anchor := relaying
	anchor.bootstrap = w.addrs(w.members[0])
	w.startMany(anchors-1, anchor)
	time.Sleep(5 * time.Minute)
	for _, m := range w.members {
		go m.keepProviding()
	}
	for host := anchors; host < trialHosts; host++ {
		first := host % anchors
		second := (first + 1 + host/anchors%(anchors-1)) % anchors
		s := setup{site: trialSite(host), bootstrap: w.addrs(w.members[first], w.members[second])}
		if !wan.Public.Reaches(s.site) {
			s.relays = s.bootstrap
		}
		go w.start(s).keepProviding()
		time.Sleep(time.Second)
	}
	time.Sleep(warmUp)
}

// keepProviding is the application: it provides once it has joined, and tries until that works.
func (m *member) keepProviding() {
	for pause := time.Duration(0); ; {
		select {
		case <-m.life.Done():
			return
		case <-time.After(pause):
		}
		ctx, cancel := context.WithTimeout(m.life, 3*time.Minute)
		if pause = 5 * time.Second; m.joined() && m.router.Provide(ctx, keyOf(m.index), true) == nil {
			pause = reprovideInterval
		}
		cancel()
	}
}

func (w *world) play(s *schedule) (results outcomes) {
	w.populate()

	var busy sync.WaitGroup
	defer busy.Wait()
	start := time.Now()
	for _, e := range s.events {
		time.Sleep(time.Until(start.Add(e.at)))
		switch m := w.members[e.host]; e.action {
		case stops:
			busy.Go(m.stop)
		case crashes:
			w.crash(m)
		case restarts:
			go w.restart(m).keepProviding()
		case moves:
			require.NoError(w, w.fabric.Move(e.host))
		case goesOffline, comesOnline:
			w.fabric.SetOffline(e.host, e.action == goesOffline)
		case looksUp:
			provider := w.members[e.provider]
			o := &outcome{
				up: s.up(e.provider, e.at), site: provider.setup.site,
				seekerTroubled: s.troubled(e.host, e.at-lately, e.at), providerTroubled: s.troubled(e.provider, e.at-lately, e.at),
			}
			o.reachable = o.up && w.dialable(provider)
			o.warm = m.Network().Connectedness(provider.ID()) != network.NotConnected
			results = append(results, o)
			busy.Go(func() { o.took, o.failure = m.fetch(provider) })
		}
	}
	return results
}

// dialable reports whether a host that is up can be dialled by one who knows its addresses.
// Behind a NAT that takes a reservation, at a relay with which it still has a connection.
func (w *world) dialable(m *member) bool {
	if wan.Public.Reaches(m.setup.site) {
		return true
	}
	outside := w.fabric.Addr(m.index)[0]
	return slices.ContainsFunc(w.members[:anchors], func(relay *member) bool {
		reserved := slices.ContainsFunc(m.Addrs(), func(a ma.Multiaddr) bool { return relayed(a) && a[0].Equal(&w.fabric.Addr(relay.index)[0]) })
		current := func(c network.Conn) bool { return c.RemoteMultiaddr()[0].Equal(&outside) }
		return reserved && slices.ContainsFunc(relay.Network().ConnsToPeer(m.ID()), current)
	})
}

// fetch does what an application would: it connects its routed host to each result as that
// comes, until a stream carries a byte. It returns the cause of the last failure, if none does.
func (m *member) fetch(provider *member) (took time.Duration, failure string) {
	ctx, cancel := context.WithTimeout(m.life, lookupTimeout)
	defer cancel()
	start, failure := time.Now(), "no provider found"
	for info := range m.router.FindProvidersAsync(ctx, keyOf(provider.index), 0) {
		if err := m.Connect(network.WithAllowLimitedConn(ctx, "a relay will do"), info); err != nil {
			failure = dialFailure(info, provider, err)
		} else if m.echo(ctx, info.ID) != nil {
			failure = "connected, but the stream failed"
		} else {
			return time.Since(start), ""
		}
	}
	return 0, failure
}

func dialFailure(listed peer.AddrInfo, provider *member, err error) string {
	present := func(a ma.Multiaddr) bool {
		return (relayed(a) || wan.Public.Reaches(provider.setup.site)) && slices.ContainsFunc(provider.Addrs(), a.Equal)
	}
	switch {
	case errors.Is(err, swarm.ErrDialRefusedBlackHole):
		return "the seeker's UDP is shut off"
	case len(listed.Addrs) == 0:
		return "listed without an address"
	case !slices.ContainsFunc(listed.Addrs, present):
		return "listed without a present, usable address"
	case errors.Is(err, swarm.ErrDialBackoff):
		return "the dial is in back-off"
	case strings.Contains(err.Error(), "relay"):
		return "the relay refused"
	default:
		return "the dial failed"
	}
}
