package internet

import (
	"testing"
	"time"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

const (
	surveyRounds = 20
	// These allow for the further hops of a larger ring, and for a hedge or two while peers
	// join and leave it. A silent dial costs five seconds.
	hopAllowance, churnAllowance = time.Second, 4 * time.Second
)

// survey has one host after another provide a key for the next to find. It returns the
// time that both steps took, for each round that worked.
func (w *world) survey(hosts []*member) (times []time.Duration) {
	for i := range surveyRounds {
		provider, seeker, key, start := hosts[i%len(hosts)], hosts[(i+1)%len(hosts)], w.newKey(), time.Now()
		if provider.provide(key) == nil && seeker.finds(key, provider) {
			times = append(times, time.Since(start))
		}
		time.Sleep(time.Second)
	}
	return times
}

func TestHostsThatCannotBeDialledDoNotDamageLookups(t *testing.T) {
	for name, s := range map[string]setup{
		"firewalled":    {site: wan.Firewalled},
		"forced server": {site: wan.ConeNAT, mode: routing.ModeServer},
	} {
		t.Run(name, func(t *testing.T) {
			withAndWithoutAutoNAT(t, func(w *world, _ bool) {
				servers := w.found(size(5, 20), setup{})
				askers := append(w.homes(2, servers[0]), servers[:5]...)
				before := quantile(w.survey(askers), 0.95)

				s.bootstrap = w.addrs(servers[0])
				// They are the majority, so some are neighbours that cannot dial each other.
				undialable := w.startMany(size(10, 40), s)
				check := func(when string, allowance time.Duration) {
					// A newcomer has no connection that they dialled.
					askers = append(askers, w.homes(1, servers[1])...)
					times := w.survey(askers)
					p95 := quantile(times, 0.95)
					w.expect(len(times) == surveyRounds && p95 <= before+allowance, "%s, %d of %d rounds work, with a p95 of %v (%v before)", when, len(times), surveyRounds, p95, before)
				}
				check("as they join", churnAllowance)
				// Their own requests wait while they turn into clients.
				time.Sleep(2 * time.Minute)
				askers = append(askers, undialable[:3]...)
				check("later", hopAllowance)
			})
		})
	}
}
