// Package station starts a host and its router from the demo's common flags.
package station

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ipfs/go-datastore"
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

const defaultListen = "/ip4/127.0.0.1/tcp/0"

// Config describes a peer.
type Config struct {
	// Overlay is given the peer's key, which a supervisor needs.
	Overlay   func(crypto.PrivKey) (overlay.Overlay, error)
	Network   string
	Bootstrap []peer.AddrInfo
	// BootstrapNames are /dnsaddr names that list more.
	BootstrapNames []string
	// Listen is loopback if empty, on the last run's port if that is free.
	Listen []string
	// Data is a folder, or empty for none.
	Data string
	// Key is the peer's identity. If nil, it is the folder's or a new one.
	Key crypto.PrivKey
	// Client is set for a peer that only asks.
	Client  bool
	Options []routing.Option
}

// A Station is a peer of a network.
type Station struct {
	Host   host.Host
	Router *routing.Router

	config Config
	folder *folder
	// membership is the flags that name the network, and returning is set if the folder has been on it.
	membership string
	returning  bool
}

// Open returns a peer that has begun to join. Its errors say what to do.
func Open(config Config) (*Station, error) {
	s := &Station{config: config}
	if err := s.open(config); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Station) open(config Config) (err error) {
	options := []routing.Option{routing.WithNetwork(config.Network), routing.WithBootstrapPeers(config.Bootstrap...)}
	for _, name := range config.BootstrapNames {
		options = append(options, routing.WithBootstrapFunc(routing.DNSAddr(name, nil)))
	}
	if config.Data != "" {
		if s.folder, err = openFolder(config.Data); err != nil {
			return err
		}
		options = append(options, routing.WithDatastore(guardedStore{s.folder.store, s.folder.free}))
	}
	key, err := s.folder.identity(config.Key)
	if err != nil {
		return err
	}
	chosen, err := config.Overlay(key)
	if err != nil {
		return err
	}
	before := s.folder.recall(networkFile)
	s.membership, s.returning = fmt.Sprintf("--network %s --overlay %s", config.Network, chosen.Name()), before != ""
	if s.returning && before != s.membership {
		return fmt.Errorf("the data folder %s belongs to another network: give %s, or another --data", config.Data, before)
	}
	if config.Client && !s.returning && len(config.Bootstrap)+len(config.BootstrapNames) == 0 {
		return errors.New("there is no network to ask: give --bootstrap the address that demo share, node or testnet printed")
	}
	if config.Client && slices.ContainsFunc(config.Bootstrap, func(p peer.AddrInfo) bool { return p.ID.MatchesPrivateKey(key) }) {
		return errors.New("this client has the identity of its bootstrap peer: give it another --key, or none")
	}
	if config.Client {
		options = append(options, routing.WithMode(routing.ModeClient))
	}
	// With port reuse, a second peer would take a port that is in use without a word.
	s.Host, err = libp2p.New(libp2p.Identity(key), libp2p.NoListenAddrs, libp2p.DisableMetrics(),
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()), libp2p.Transport(quic.NewTransport))
	if err != nil {
		return err
	}
	if err := s.listen(config.Listen); err != nil {
		return err
	}
	s.Router, err = routing.New(s.Host, slices.Concat(options, config.Options, []routing.Option{routing.WithOverlay(chosen)})...)
	return err
}

func (s *Station) listen(addresses []string) error {
	if len(addresses) == 0 {
		if last := s.folder.recall(listenFile); last != "" && s.listenOn(last) == nil {
			return nil
		}
		if err := s.listenOn(defaultListen); err != nil {
			return err
		}
		return s.folder.keep(listenFile, s.Host.Network().ListenAddresses()[0].String())
	}
	for _, address := range addresses {
		if err := s.listenOn(address); err != nil {
			return err
		}
	}
	return nil
}

func (s *Station) listenOn(address string) error {
	parsed, err := ma.NewMultiaddr(address)
	if err != nil {
		return fmt.Errorf("%q is no multiaddr: give --listen one like /ip4/127.0.0.1/tcp/4001", address)
	}
	switch err := s.Host.Network().Listen(parsed); {
	case err == nil:
		return nil
	case strings.Contains(err.Error(), "address already in use") || strings.Contains(err.Error(), "Only one usage"):
		return fmt.Errorf("the port of %s is in use: stop what has it, or give --listen another, or port 0 for any", address)
	default:
		return fmt.Errorf("%w: give --listen a TCP or QUIC address of this machine", err)
	}
}

// Datastore returns the one in the data folder, or nil.
func (s *Station) Datastore() datastore.Datastore {
	if s.folder == nil {
		return nil
	}
	return s.folder.store
}

// Disk returns the data folder, if any, and how many bytes are free on its disk.
func (s *Station) Disk() (folder string, free uint64) {
	if s.folder == nil {
		return "", 0
	}
	free, _ = s.folder.free()
	return s.folder.path, free
}

// Addresses are the peer's full multiaddrs.
func (s *Station) Addresses() []string { return FullAddresses(s.Host) }

// FullAddresses are those that ParsePeer reads, with loopback ones last.
func FullAddresses(h host.Host) (addresses []string) {
	for _, loopback := range []bool{false, true} {
		for _, address := range h.Addrs() {
			if manet.IsIPLoopback(address) == loopback {
				addresses = append(addresses, fmt.Sprintf("%s/p2p/%s", address, h.ID()))
			}
		}
	}
	return addresses
}

// Close leaves the network in good order.
func (s *Station) Close() (err error) {
	if s.Router != nil {
		err = s.Router.Close()
	}
	if s.Host != nil {
		err = errors.Join(err, s.Host.Close())
	}
	if s.folder != nil {
		err = errors.Join(err, s.folder.store.Close())
	}
	return err
}
