package testnet

import (
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/ringway-p2p/ringway/testnet/internal/wan"
)

// A Site is how a host is attached to the network. All but Public need [Config.Internet].
type Site int

const (
	// Public has a public address on its interface, and anybody can dial it.
	Public = Site(wan.Public)
	// Cloud has a private address on its interface. Anybody can dial it at a public
	// address, on the same port.
	Cloud = Site(wan.Cloud)
	// ConeNAT is a home. It shows everybody the same public address and port, and lets
	// in only the addresses and ports that it has sent to within two minutes.
	ConeNAT = Site(wan.ConeNAT)
	// SymmetricNAT is ConeNAT with another port for each peer, so that the host never
	// learns a public address.
	SymmetricNAT = Site(wan.SymmetricNAT)
	// Firewalled has a public address on its interface, and lets in what ConeNAT does.
	Firewalled = Site(wan.Firewalled)
	// LAN has a private address on the network's one LAN, and no way out.
	LAN = Site(wan.LAN)
	// OfficeLAN is on the same LAN, and reaches the outside through a cone NAT that
	// all such hosts share.
	OfficeLAN = Site(wan.OfficeLAN)
)

func (s Site) String() string { return wan.Site(s).String() }

// Move gives a host a new public address, or on the LAN a new private one. In the cloud
// or behind a NAT of its own it may be running: its interface stays, and nobody tells it.
// Any other host must be stopped or crashed, and has the address from [Network.Restart].
func (net *Network) Move(node *Node) error {
	m := node.machine
	if net.isOn(m) && !wan.Site(m.site).MovesLive() {
		return fmt.Errorf("testnet: host %d is running, and at site %v it listens on the address that would change: stop or crash it before Move", m.index, m.site)
	}
	if err := net.fabric.Move(m.index); err != nil {
		return fmt.Errorf("testnet: %w", err)
	}
	return nil
}

// SetOffline takes a host's line down, or brings it back. The host and its timers run
// on, and hear nobody. Neither a restart nor [Network.Heal] changes that.
func (net *Network) SetOffline(node *Node, offline bool) { net.fabric.SetOffline(node.Index, offline) }

// relayOptions returns the host options for a setup's part in relaying.
func (net *Network) relayOptions(setup Setup) (options []libp2p.Option, err error) {
	switch {
	case !net.config.Internet && (setup.Relay || len(setup.Relays) > 0):
		return nil, errors.New("testnet: relays need Config.Internet")
	case slices.Contains(setup.Relays, nil):
		return nil, errors.New("testnet: Setup.Relays has a nil node")
	}
	if setup.Relay {
		options = append(options, libp2p.EnableRelayService())
	}
	if len(setup.Relays) > 0 {
		options = append(options, libp2p.EnableAutoRelayWithStaticRelays(addrInfos(setup.Relays)))
	}
	return options, nil
}

func addrInfos(nodes []*Node) (infos []peer.AddrInfo) {
	for _, node := range nodes {
		infos = append(infos, node.AddrInfo())
	}
	return infos
}
