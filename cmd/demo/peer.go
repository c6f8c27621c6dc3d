package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/routing/overlay"
)

// networkFlags name a network.
type networkFlags struct {
	overlay, network string
	namespaces       []string
	json             bool
}

func (f *networkFlags) register(command *cobra.Command) {
	command.Flags().StringVar(&f.overlay, "overlay", "pon", "one of "+catalogue.Help())
	command.Flags().StringVar(&f.network, "network", "default", "name of the network; networks never mix")
	command.Flags().StringSliceVar(&f.namespaces, "namespace", nil, "take any value whose key begins with /`NAME`/, as in /demo/; may be repeated")
	command.Flags().BoolVar(&f.json, "json", false, "print each result as a line of JSON")
}

// joinFlags returns what another peer must give to join through an address.
func (f *networkFlags) joinFlags(address string, supervisor peer.ID) string {
	flags := "--bootstrap " + address
	if f.overlay != "pon" {
		flags += " --overlay " + f.overlay
	}
	if f.network != "default" {
		flags += " --network " + f.network
	}
	if len(f.namespaces) > 0 {
		flags += " --namespace " + strings.Join(f.namespaces, ",")
	}
	if catalogue.IsSupervised(f.overlay) {
		flags += " --supervisor-id " + supervisor.String()
	}
	return flags
}

// peerFlags are those of every command that runs one peer.
type peerFlags struct {
	networkFlags
	bootstrap, listen, bridges             []string
	bootstrapFile, data, key, supervisorID string
	client, supervises                     bool
	// supervisor is known once the peer has started.
	supervisor peer.ID
}

func (f *peerFlags) register(command *cobra.Command) {
	f.networkFlags.register(command)
	flags := command.Flags()
	flags.StringSliceVar(&f.bootstrap, "bootstrap", nil, "full `MULTIADDR` of a peer to join through, or /dnsaddr/NAME; may be repeated")
	flags.StringVar(&f.bootstrapFile, "bootstrap-file", "", "`FILE` with more of those, one on each line")
	flags.StringSliceVar(&f.listen, "listen", nil, "`MULTIADDR` to listen on (default: a TCP port on 127.0.0.1)")
	flags.StringVar(&f.data, "data", "", "`DIR` that keeps the identity, records and peers across restarts")
	flags.StringVar(&f.key, "key", "", "`FILE` with the peer's private key, as libp2p's tools write it (default: that of --data, or a new one)")
	flags.StringSliceVar(&f.bridges, "trust-bridge", nil, "peer `ID` of a node with --kad-prefix, whose clients' records to accept; may be repeated")
	flags.StringVar(&f.supervisorID, "supervisor-id", "", "peer `ID` of a supervised overlay's supervisor (default: the first bootstrap peer)")
}

// start returns once the peer has joined.
func (f *peerFlags) start(ctx context.Context, options ...routing.Option) (*station.Station, error) {
	s, err := f.open(options...)
	if err != nil {
		return nil, err
	}
	if err := s.Join(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (f *peerFlags) open(options ...routing.Option) (_ *station.Station, err error) {
	config := station.Config{Network: f.network, Listen: f.listen, Data: f.data, Client: f.client, Options: append(station.Namespaces(f.namespaces...), options...)}
	if f.key != "" {
		if config.Key, err = station.LoadKey(f.key); err != nil {
			return nil, fmt.Errorf("--key: %w", err)
		}
	}
	for _, address := range f.bootstrap {
		if strings.HasPrefix(address, "/dnsaddr/") && !strings.Contains(address, "/p2p/") {
			config.BootstrapNames = append(config.BootstrapNames, address)
			continue
		}
		p, err := station.ParsePeer(address)
		if err != nil {
			return nil, fmt.Errorf("--bootstrap %w", err)
		}
		config.Bootstrap = append(config.Bootstrap, p)
	}
	if f.bootstrapFile != "" {
		listed, err := station.LoadPeers(f.bootstrapFile)
		if err != nil {
			return nil, err
		}
		config.Bootstrap = append(config.Bootstrap, listed...)
	}
	for _, bridge := range f.bridges {
		id, err := station.ParseID(bridge)
		if err != nil {
			return nil, fmt.Errorf("--trust-bridge %w", err)
		}
		config.Options = append(config.Options, routing.WithTrustedBridges(id))
	}
	config.Overlay = func(key crypto.PrivKey) (overlay.Overlay, error) {
		settings, err := f.supervision(key, config.Bootstrap)
		if f.supervisor = settings.Supervisor; err != nil {
			return nil, err
		}
		return settings.Named(f.overlay)
	}
	config.Options = append(config.Options, routing.WithMigrationProgress(func(done, total int) {
		fmt.Fprintf(os.Stderr, "Converting the data folder for this version: %d of %d records\n", done, total)
	}))
	return station.Open(config)
}

// startClient is for the commands that only ask.
func (f *peerFlags) startClient(ctx context.Context, options ...routing.Option) (*station.Station, error) {
	f.client = true
	return f.start(ctx, options...)
}

func (f *peerFlags) supervision(own crypto.PrivKey, bootstrap []peer.AddrInfo) (s catalogue.Settings, err error) {
	switch {
	case !catalogue.IsSupervised(f.overlay) && (f.supervises || f.supervisorID != ""):
		err = fmt.Errorf("the overlay %s has no supervisor: give --overlay supervised-hypercube or supervised-debruijn", f.overlay)
	case !catalogue.IsSupervised(f.overlay):
	case f.supervises:
		s.SupervisorKey = own
		s.Supervisor, err = peer.IDFromPrivateKey(own)
	case f.supervisorID != "":
		if s.Supervisor, err = peer.Decode(f.supervisorID); err != nil {
			err = fmt.Errorf("%q is no peer ID: give --supervisor-id what follows /p2p/ in the supervisor's address", f.supervisorID)
		}
	case len(bootstrap) > 0:
		s.Supervisor = bootstrap[0].ID
	default:
		err = errors.New("this overlay needs a supervisor: start demo node --supervisor, and give its address to --bootstrap")
	}
	return s, err
}

// A readiness is what a long-running command prints once others can join through it.
type readiness struct {
	Addresses []string `json:"addresses"`
	// Join holds the flags to give to those others.
	Join    string `json:"join"`
	HTTP    string `json:"http,omitempty"`
	Metrics string `json:"metrics,omitempty"`
	UI      string `json:"ui,omitempty"`
}

func (f *peerFlags) readiness(s *station.Station) readiness {
	return readiness{Addresses: s.Addresses(), Join: f.joinFlags(s.Addresses()[0], f.supervisor)}
}

// announce keeps standard output to the addresses, for scripts.
func (f *networkFlags) announce(command *cobra.Command, r readiness) error {
	if f.json {
		return screen.WriteJSON(command.OutOrStdout(), r)
	}
	_, err := fmt.Fprintln(command.OutOrStdout(), strings.Join(r.Addresses, "\n"))
	for _, served := range [][2]string{{"Status and delegated routing", r.HTTP}, {"Metrics", r.Metrics}, {"Live view", r.UI}} {
		if served[1] != "" {
			command.PrintErrf("%s: %s\n", served[0], served[1])
		}
	}
	command.PrintErrf("Join it with: %s\nCtrl-C stops it.\n", r.Join)
	return err
}
