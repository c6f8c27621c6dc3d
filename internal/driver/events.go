package driver

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
)

func subscribe(bus event.Bus) (event.Subscription, error) {
	events, err := bus.Subscribe([]any{
		new(event.EvtLocalAddressesUpdated),
		new(event.EvtLocalReachabilityChanged),
		new(event.EvtHostReachableAddrsChanged),
		new(event.EvtPeerIdentificationCompleted),
		new(event.EvtPeerProtocolsUpdated),
		new(event.EvtPeerConnectednessChanged),
	})
	if err != nil {
		return nil, fmt.Errorf("subscribing to the host's events: %w", err)
	}
	return events, nil
}

// dispatch hands each of the host's events to the parts that it concerns.
func (d *Driver) dispatch(events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-d.loop.Context().Done():
			return
		case e, open := <-events.Out():
			if !open {
				return
			}
			switch e := e.(type) {
			case event.EvtLocalAddressesUpdated:
				d.loop.Post(d.addrsChanged)
			case event.EvtLocalReachabilityChanged:
				d.loop.Post(func() { d.reachability.NoteReachability(e.Reachability) })
			case event.EvtHostReachableAddrsChanged:
				d.loop.Post(func() { d.reachability.NoteReachableAddrs(e) })
			case event.EvtPeerIdentificationCompleted:
				if !e.Conn.IsClosed() {
					d.peers.SetListenAddrs(e.Peer, e.ListenAddrs)
				}
				outbound := e.Conn.Stat().Direction == network.DirOutbound
				d.loop.Post(func() { d.discovery.Identified(e.Peer, e.Protocols, outbound) })
			case event.EvtPeerProtocolsUpdated:
				if slices.ContainsFunc(e.Added, peerbook.IsRingway) {
					d.loop.Post(func() { d.discovery.Identified(e.Peer, d.peers.Protocols(e.Peer), true) })
				}
			case event.EvtPeerConnectednessChanged:
				if e.Connectedness != network.Connected {
					d.peers.SetListenAddrs(e.Peer, nil)
					d.loop.Post(func() { d.discovery.Disconnected(e.Peer) })
				}
			}
		}
	}
}
