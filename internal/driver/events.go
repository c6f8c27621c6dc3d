package driver

import (
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/ringway-p2p/ringway/internal/driver/peerbook"
	"github.com/ringway-p2p/ringway/internal/driver/reachability"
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
				d.loop.Post(d.noteHostAddrs)
			case event.EvtLocalReachabilityChanged:
				d.loop.Post(func() { d.reachability.NoteReachability(e.Reachability) })
			case event.EvtHostReachableAddrsChanged:
				d.loop.Post(func() { d.reachability.NoteReachableAddrs(e) })
			case event.EvtPeerIdentificationCompleted:
				d.identified(e)
			case event.EvtPeerProtocolsUpdated:
				if slices.ContainsFunc(e.Added, peerbook.IsRingway) {
					d.loop.Post(func() { d.discovery.Identified(e.Peer, d.peers.Protocols(e.Peer), true) })
				}
			case event.EvtPeerConnectednessChanged:
				d.connectednessChanged(e)
			}
		}
	}
}

func (d *Driver) identified(e event.EvtPeerIdentificationCompleted) {
	direction, open := e.Conn.Stat().Direction, !e.Conn.IsClosed()
	if open {
		d.peers.SetListenAddrs(e.Peer, reachability.MostUseful(e.ListenAddrs, e.Conn.RemoteMultiaddr()))
	}
	d.loop.Post(func() {
		if open {
			d.reachability.NoteConn(e.Peer, e.Conn.RemoteMultiaddr(), direction)
			d.reachability.NoteObserved(e.Peer, e.ObservedAddr)
		}
		d.discovery.Identified(e.Peer, e.Protocols, direction == network.DirOutbound)
	})
}

func (d *Driver) connectednessChanged(e event.EvtPeerConnectednessChanged) {
	if e.Connectedness == network.NotConnected {
		d.peers.SetListenAddrs(e.Peer, nil)
		d.loop.Post(func() { d.reachability.NoteDisconnected(e.Peer) })
	}
	if e.Connectedness != network.Connected {
		d.loop.Post(func() { d.discovery.Disconnected(e.Peer) })
	}
}
