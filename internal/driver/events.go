package driver

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	msmux "github.com/multiformats/go-multistream"

	"github.com/ringway-p2p/ringway/protocol"
)

const (
	// listenTimeout is how long a node waits for its host to have an address.
	listenTimeout = time.Second
	maxMismatches = 16
)

// A Mismatch is a peer that runs Ringway on another network or overlay.
type Mismatch struct {
	Peer             peer.ID
	Network, Overlay string
}

// acquaintances is what the driver knows of the peers that the host meets.
type acquaintances struct {
	// tried holds the connected peers that the node was told of while alone.
	tried map[peer.ID]bool
	// mismatches are the most recent ones, oldest first.
	mismatches []Mismatch
}

// startWhenListening allows for libp2p.Routing, which makes the router before
// the host listens. Neighbours could not introduce a node without addresses.
func (d *Driver) startWhenListening() {
	if d.addrsChanged(); d.Mode == ModeClient {
		d.start()
	} else if !d.started {
		d.after(listenTimeout, d.start)
	}
}

func (d *Driver) addrsChanged() {
	addrs := d.host.Addrs()
	d.node.SetAddrs(addrs)
	d.noteAddrs(addrs)
	d.reviewMode()
	if len(addrs) > 0 {
		d.start()
	}
}

func (d *Driver) start() {
	if d.started {
		return
	}
	d.started = true
	d.reviewMode()
	d.node.Start()
	d.meetConnectedPeers()
}

func (d *Driver) watch(events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-d.ctx.Done():
			return
		case e, open := <-events.Out():
			if !open {
				return
			}
			switch e := e.(type) {
			case event.EvtLocalAddressesUpdated:
				d.post(d.addrsChanged)
			case event.EvtLocalReachabilityChanged:
				d.post(func() { d.noteReachability(e.Reachability) })
			case event.EvtHostReachableAddrsChanged:
				// AutoNAT v2 knows nothing at first, even where v1 or the user does.
				if r := reachabilityOf(e); r != network.ReachabilityUnknown {
					d.post(func() { d.noteReachability(r) })
				}
			case event.EvtPeerIdentificationCompleted:
				if !e.Conn.IsClosed() {
					d.listening.set(e.Peer, e.ListenAddrs[:min(len(e.ListenAddrs), protocol.MaxAddrs)])
				}
				outbound := e.Conn.Stat().Direction == network.DirOutbound
				d.post(func() { d.identified(e.Peer, e.Protocols, outbound) })
			case event.EvtPeerProtocolsUpdated:
				if slices.ContainsFunc(e.Added, isRingway) {
					d.post(func() { d.identified(e.Peer, d.protocolsOf(e.Peer), true) })
				}
			case event.EvtPeerConnectednessChanged:
				if e.Connectedness != network.Connected {
					d.listening.set(e.Peer, nil)
					d.post(func() { delete(d.tried, e.Peer) })
				}
			}
		}
	}
}

// identified takes any peer that the application connects to as a way in. If
// both have rings, it is enough that the end which dialled checks that they are one.
func (d *Driver) identified(id peer.ID, protocols []libp2pprotocol.ID, ourMove bool) {
	d.mismatches = slices.DeleteFunc(d.mismatches, func(m Mismatch) bool { return m.Peer == id })
	if m, ok := d.mismatch(id, protocols); ok {
		log.Infow("refusing a peer of another network or overlay", "peer", id, "network", m.Network, "overlay", m.Overlay)
		d.mismatches = append(d.mismatches[max(0, len(d.mismatches)+1-maxMismatches):], m)
	}
	if d.started && slices.Contains(protocols, d.Protocol) && (d.node.Alone() || ourMove && d.sessions[id] == nil) {
		d.node.Meet(id)
	}
}

// meetConnectedPeers keeps a lone node from answering by itself just after the
// application has connected it. Identify may not have told it of the peer yet.
func (d *Driver) meetConnectedPeers() {
	if !d.started || !d.node.Alone() {
		return
	}
	var others []peer.ID
	for _, id := range d.host.Network().Peers() {
		if d.tried[id] {
			continue
		}
		d.tried[id] = true
		if slices.Contains(d.protocolsOf(id), d.Protocol) {
			d.node.Meet(id)
		} else {
			others = append(others, id)
		}
	}
	// The node takes only so many at once, so the long shots go last.
	for _, id := range others {
		d.node.Meet(id)
	}
}

// protocolsOf takes a peerstore that fails for one that knows nothing.
func (d *Driver) protocolsOf(id peer.ID) []libp2pprotocol.ID {
	protocols, _ := d.host.Peerstore().GetProtocols(id)
	return protocols
}

func isRingway(id libp2pprotocol.ID) bool {
	_, _, ok := protocol.ParseID(id)
	return ok
}

func (d *Driver) mismatch(id peer.ID, protocols []libp2pprotocol.ID) (Mismatch, bool) {
	i := slices.IndexFunc(protocols, isRingway)
	if i < 0 || slices.Contains(protocols, d.Protocol) {
		return Mismatch{}, false
	}
	network, overlay, _ := protocol.ParseID(protocols[i])
	return Mismatch{id, network, overlay}, true
}

// explain turns a failed negotiation into something that a user can act on.
func (d *Driver) explain(id peer.ID, err error) error {
	var reset *network.StreamError
	if errors.As(err, &reset) && reset.Remote && reset.ErrorCode == network.StreamGated {
		return errors.New("it does not admit this peer: ask for this peer's ID to be allowed by its WithAdmission")
	}
	if !errors.Is(err, msmux.ErrNotSupported[libp2pprotocol.ID]{}) {
		return err
	}
	if m, ok := d.mismatch(id, d.protocolsOf(id)); ok {
		network, overlay, _ := protocol.ParseID(d.Protocol)
		return fmt.Errorf("it runs network %q on overlay %q, not %q on %q: give every peer the same network and overlay",
			m.Network, m.Overlay, network, overlay)
	}
	return errors.New("it does not run Ringway, is in client mode, or has closed its router")
}
