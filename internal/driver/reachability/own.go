package reachability

import (
	"cmp"
	"slices"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ringway-p2p/ringway/protocol"
)

// Sendable returns those of a peer's addresses that may be passed on to others.
func (t *Tracker) Sendable(addrs []ma.Multiaddr) []ma.Multiaddr {
	switch {
	case t.cfg.Dialable != nil:
		return ma.FilterAddrs(addrs, t.cfg.Dialable)
	case t.policy.Load().sendsPrivate:
		return addrs
	}
	return ma.FilterAddrs(addrs, isPublic)
}

// Own returns what to give out of the host's addresses.
func (t *Tracker) Own(addrs []ma.Multiaddr) []ma.Multiaddr {
	p := t.policy.Load()
	add := func(observed ma.Multiaddr) {
		if observed != nil && !ma.Contains(addrs, observed) {
			addrs = append(slices.Clone(addrs), observed)
		}
	}
	if p.server && !slices.ContainsFunc(addrs, isPublicDirect) {
		// The host waits for four observers, and a smaller ring could not form without this.
		add(p.public)
	}
	if p.server && ma.Contains(addrs, p.public) {
		// QUIC carries connections over a change of address, and their peers go on naming the old one.
		add(p.latest)
	}
	return MostUseful(t.Sendable(addrs), p.observed)
}

// MostUseful returns as many of the addresses as a record has room for. If that is not all,
// it takes first those on the IP address that peers have observed, which may be nil, then
// the public before the private, and one of each kind before a second of any.
func MostUseful(addrs []ma.Multiaddr, observed ma.Multiaddr) []ma.Multiaddr {
	if len(protocol.EncodeAddrs(addrs)) == len(addrs) {
		return addrs
	}
	type ranked struct {
		addr        ma.Multiaddr
		scope, turn int
	}
	all, turns := make([]ranked, len(addrs)), make(map[string]int)
	for i, addr := range addrs {
		scope := scopeOf(addr, observed)
		kind := []rune{rune(scope)}
		for _, c := range addr {
			kind = append(kind, rune(c.Code()))
		}
		all[i] = ranked{addr, scope, turns[string(kind)]}
		turns[string(kind)]++
	}
	slices.SortStableFunc(all, func(a, b ranked) int { return cmp.Or(a.scope-b.scope, a.turn-b.turn) })
	sorted := make([]ma.Multiaddr, len(all))
	for i, r := range all {
		sorted[i] = r.addr
	}
	return protocol.DecodeAddrs(protocol.EncodeAddrs(sorted))
}

func scopeOf(addr, observed ma.Multiaddr) int {
	switch {
	case len(addr) > 0 && len(observed) > 0 && addr[0].Equal(&observed[0]):
		return 0
	case isPublic(addr):
		return 1
	case isLAN(addr):
		return 2
	}
	return 3
}

func isPublicDirect(addr ma.Multiaddr) bool { return !isRelayed(addr) && manet.IsPublicAddr(addr) }

func isLAN(addr ma.Multiaddr) bool {
	return manet.IsPrivateAddr(addr) && !manet.IsIPLoopback(addr) && !manet.IsIP6LinkLocal(addr)
}
