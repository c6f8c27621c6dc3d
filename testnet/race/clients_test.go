package race

import (
	"context"
	"time"
)

// warmAfter is how long the clients run before they count as warm.
const warmAfter = 2 * time.Minute

// serveClients starts the clients, and times them.
func (h *heat) serveClients(entrant contender, r *result) {
	c := h.course
	h.batch(h.provide, c.coldProviders)
	h.batch(h.provide, c.warmProviders)
	h.batch(h.putValue, c.warmValues)
	for range c.coldProviders {
		h.addHost()
	}

	warm := time.After(warmAfter)
	r.ColdFirstProvider.Times = h.batch(func(ctx context.Context, j job) (err error) {
		if h.routers[j.reader], err = entrant.startClient(ctx, h.hosts[j.reader], h.bootstrapOf(j.reader)); err != nil {
			h.routers[j.reader] = nil
			return err
		}
		return h.firstProvider(ctx, j)
	}, c.coldProviders)
	if len(r.ColdFirstProvider.Times) < len(c.coldProviders) {
		h.t.FailNow()
	}
	h.waitReady(h.routers[c.hosts:])
	<-warm
	r.ClientConnections = meanConnections(h.hosts[c.hosts:])
	r.WarmFirstProvider.Times = h.batch(h.firstProvider, c.warmProviders)
	r.WarmGetValue.Times = h.batch(h.getValue, c.warmValues)
}
