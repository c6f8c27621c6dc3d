package papers

import (
	"math/rand/v2"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/graph"
)

// The PROP paper's ts-large: 70 transit domains of 5 routers, each with 3 stub
// domains of 2 hosts. Its links take 100, 20 and 5 ms. Here a round trip takes a
// quarter of those, which leaves every ratio as it is and suits real time-outs.
const (
	transitDomains, domainRouters, routerStubs, stubHosts = 70, 5, 3, 2

	transitLink, accessLink, stubLink = 100 * time.Millisecond / 4, 20 * time.Millisecond / 4, 5 * time.Millisecond / 4
)

// A transitStub puts peers on the hosts in random order.
type transitStub struct {
	hosts []int
	// hops are between routers.
	hops [][]int
}

// newTransitStub joins the routers of each domain, and the domains, by a ring with
// random chords. The paper does not say how many links its generator made.
func newTransitStub(seed uint64) transitStub {
	r, links := rand.New(rand.NewPCG(seed, 5)), make(graph.Graph, transitDomains*domainRouters)
	join := func(a, b int) { links[a], links[b] = append(links[a], b), append(links[b], a) }
	anyRouter := func(domain int) int { return domain%transitDomains*domainRouters + r.IntN(domainRouters) }
	for domain := range transitDomains {
		for i := range domainRouters {
			join(domain*domainRouters+i, domain*domainRouters+(i+1)%domainRouters)
		}
		join(anyRouter(domain), anyRouter(domain))
		join(anyRouter(domain), anyRouter(domain+1))
		join(anyRouter(domain), anyRouter(r.IntN(transitDomains)))
	}
	model := transitStub{hosts: r.Perm(len(links) * routerStubs * stubHosts)}
	for from := range links {
		_, hops := links.Search(from)
		model.hops = append(model.hops, hops)
	}
	return model
}

func (m transitStub) RTT(a, b int) time.Duration {
	x, y := m.hosts[a%len(m.hosts)], m.hosts[b%len(m.hosts)]
	switch {
	case a == b:
		return 0
	case x/stubHosts == y/stubHosts:
		return stubLink
	}
	// The first host of a stub domain is its gateway.
	const perRouter = routerStubs * stubHosts
	return time.Duration(x%stubHosts+y%stubHosts)*stubLink + 2*accessLink + time.Duration(m.hops[x/perRouter][y/perRouter])*transitLink
}
