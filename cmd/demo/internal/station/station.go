// Package station starts a host and its router from the demo's common flags.
package station

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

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

const (
	defaultListen = "/ip4/127.0.0.1/tcp/0"
	// dialTimeout is for the bootstrap peers, and joinTimeout for the join after that.
	dialTimeout, joinTimeout = 8 * time.Second, 20 * time.Second
)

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
	// Client is set for a peer that only asks.
	Client  bool
	Options []routing.Option
}

// A Station is a peer that has joined its network.
type Station struct {
	Host   host.Host
	Router *routing.Router
	folder *folder
}

// Start returns once the peer has joined. Its errors say what to do.
func Start(ctx context.Context, config Config) (*Station, error) {
	s := new(Station)
	if err := s.start(ctx, config); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Station) start(ctx context.Context, config Config) (err error) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	options := []routing.Option{routing.WithNetwork(config.Network), routing.WithBootstrapPeers(config.Bootstrap...)}
	for _, name := range config.BootstrapNames {
		options = append(options, routing.WithBootstrapFunc(routing.DNSAddr(name, nil)))
	}
	if config.Data != "" {
		if s.folder, err = openFolder(config.Data); err != nil {
			return err
		}
		key, err = s.folder.identity()
		options = append(options, routing.WithDatastore(s.folder.store))
	}
	if err != nil {
		return err
	}
	chosen, err := config.Overlay(key)
	if err != nil {
		return err
	}
	membership, before := fmt.Sprintf("--network %s --overlay %s", config.Network, chosen.Name()), s.folder.recall(networkFile)
	if before != "" && before != membership {
		return fmt.Errorf("the data folder %s belongs to another network: give %s, or another --data", config.Data, before)
	}
	if config.Client && before == "" && len(config.Bootstrap)+len(config.BootstrapNames) == 0 {
		return errors.New("there is no network to ask: give --bootstrap the address that demo share, node or testnet printed")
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
	if s.Router, err = routing.New(s.Host, slices.Concat(options, config.Options, []routing.Option{routing.WithOverlay(chosen)})...); err != nil {
		return err
	}
	if err := s.join(ctx, config, before != ""); err != nil {
		return err
	}
	return s.folder.keep(networkFile, membership)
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

// join is patient with a returning peer, for which the last run's peers may do instead.
func (s *Station) join(ctx context.Context, config Config, returning bool) error {
	unreachable := s.dialAny(ctx, config.Bootstrap)
	if unreachable != nil && !returning && len(config.BootstrapNames) == 0 {
		return cmp.Or(ctx.Err(), unreachable)
	}
	for deadline, poll := time.After(joinTimeout), time.Tick(20*time.Millisecond); ; {
		status := s.Router.Status()
		if status.Ready {
			return s.awaitRecords(ctx)
		}
		var mismatch error
		if len(status.Refused) > 0 {
			other := status.Refused[0]
			mismatch = fmt.Errorf("the peer %s runs another network or overlay: to join it, give --network %s --overlay %s", other.Peer, other.Network, other.Overlay)
		}
		if mismatch != nil && len(status.Refused) >= len(config.Bootstrap) && !returning {
			return mismatch
		}
		select {
		case <-poll:
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			return cmp.Or(mismatch, unreachable, fmt.Errorf("could not join in %v: %w", joinTimeout, status.Problem))
		}
	}
}

// awaitRecords waits for as long as records are moving, and else says what is in the way.
func (s *Station) awaitRecords(ctx context.Context) error {
	for {
		round, cancel := context.WithTimeout(ctx, joinTimeout)
		err := s.Router.WaitReady(round)
		cancel()
		if err == nil || ctx.Err() != nil || !s.Router.Status().Repairing {
			return err
		}
	}
}

func (s *Station) dialAny(ctx context.Context, peers []peer.AddrInfo) error {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	peers = slices.DeleteFunc(slices.Clone(peers), func(p peer.AddrInfo) bool { return p.ID == s.Host.ID() })
	failures := make(chan error, len(peers))
	for _, p := range peers {
		go func() { failures <- s.Host.Connect(ctx, p) }()
	}
	var last error
	for range peers {
		if last = <-failures; last == nil {
			return nil
		}
	}
	if last != nil {
		return fmt.Errorf("no bootstrap peer answers: check that one is running, and give --bootstrap the address that it printed this time\n%w", last)
	}
	return nil
}

// Datastore returns the one in the data folder, or nil.
func (s *Station) Datastore() datastore.Datastore {
	if s.folder == nil {
		return nil
	}
	return s.folder.store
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
