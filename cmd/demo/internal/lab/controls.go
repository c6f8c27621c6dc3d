package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/internal/catalogue"
)

// wire tells each host its routes.
func (l *Lab) wire() {
	l.wirings++
	var calls sync.WaitGroup
	hosts := l.Hosts()
	for _, h := range hosts {
		far := l.IsFar(h)
		routes := Routes{Version: l.wirings, Hosts: make(map[peer.ID]Route), Guest: Route{l.Config.Latency.RTT(h.Index, guestSite), far}}
		for _, other := range hosts {
			routes.Hosts[other.ID] = Route{l.Config.Latency.RTT(h.Index, other.Index), far != l.IsFar(other)}
		}
		// A host that has ended needs none, and one that is paused reads them when it goes on.
		calls.Go(func() { ask[None](h, "Wire", routes) })
	}
	calls.Wait()
}

// IsFar reports whether a partition has cut a host off from the guests' side.
func (l *Lab) IsFar(h *Host) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.far[h.ID]
}

// Partition moves some hosts to the far side. Connections across it break, and dials fail.
func (l *Lab) Partition(side []*Host) error {
	l.changing.Lock()
	defer l.changing.Unlock()
	far, hosts := make(map[peer.ID]bool), l.Hosts()
	for _, h := range hosts {
		if l.IsFar(h) || slices.Contains(side, h) {
			far[h.ID] = true
		}
	}
	if len(far) == len(hosts) || len(far) == 0 {
		return errors.New("a partition needs a host on each side: add one, or heal it first")
	}
	l.setFar(far)
	return nil
}

// Heal ends the partition, and connects one pair of hosts across it, as an application's own
// traffic would. Without that the rings would merge too, but up to a minute later.
func (l *Lab) Heal(ctx context.Context) {
	l.changing.Lock()
	defer l.changing.Unlock()
	hosts := slices.DeleteFunc(l.Hosts(), (*Host).IsSilent)
	far, near := slices.IndexFunc(hosts, l.IsFar), slices.IndexFunc(hosts, func(h *Host) bool { return !l.IsFar(h) })
	if l.setFar(nil); far >= 0 && near >= 0 {
		ctx, cancel := context.WithTimeout(ctx, askTimeout)
		defer cancel()
		_, _ = call[None](ctx, hosts[far], "Connect", hosts[near].Address)
	}
}

func (l *Lab) setFar(far map[peer.ID]bool) {
	l.mu.Lock()
	l.far = far
	l.mu.Unlock()
	l.wire()
}

// Second returns the overlay that the hosts run beside their own, if any.
func (l *Lab) Second() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.second
}

// SetSecond has every host run a second router, on another overlay, in place of any earlier one.
func (l *Lab) SetSecond(ctx context.Context, overlay string) error {
	if overlay == l.Second() && overlay != "" {
		return nil
	}
	l.changing.Lock()
	defer l.changing.Unlock()
	hosts := l.Hosts()
	switch {
	case !slices.Contains(catalogue.Names(), overlay) || overlay == l.Config.Overlay:
		return fmt.Errorf("%.100q is no other overlay: pick one from the list", overlay)
	case slices.ContainsFunc(hosts, l.IsFar):
		return errors.New("an overlay cannot start across a partition: heal it first")
	}
	Tables(hosts, l.Config.Overlay) // A question shows who is silent.
	if i := slices.IndexFunc(hosts, (*Host).IsSilent); i >= 0 {
		return errSilent(hosts[i])
	}
	if earlier := l.Second(); earlier != "" {
		l.stopSecond(earlier)
	}
	if err := joinAll(ctx, hosts, overlay); err != nil {
		l.stopSecond(overlay)
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.second = overlay
	return nil
}

func (l *Lab) stopSecond(overlay string) {
	l.mu.Lock()
	l.second = ""
	l.mu.Unlock()
	var calls sync.WaitGroup
	for _, h := range l.Hosts() {
		calls.Go(func() { ask[None](h, "Leave", overlay) })
	}
	calls.Wait()
}
