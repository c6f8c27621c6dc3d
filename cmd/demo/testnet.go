package main

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/trail"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/view"
	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/testnet"
)

type testnetFlags struct {
	networkFlags
	hosts, port int
	ui          bool
}

func newTestnetCommand() *cobra.Command {
	var f testnetFlags
	command := &cobra.Command{
		Use:   "testnet",
		Short: "Keep a network up on 127.0.0.1, and print how to join it",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	command.Flags().IntVar(&f.hosts, "hosts", 30, "size of the network")
	command.Flags().BoolVar(&f.ui, "ui", false, "serve a page on 127.0.0.1 that draws the network")
	command.Flags().IntVar(&f.port, "ui-port", 0, "port of that page (default: any)")
	return command
}

func (f *testnetFlags) run(command *cobra.Command) (err error) {
	chosen, err := catalogue.Settings{}.Named(f.overlay)
	if err = cmp.Or(err, checkRange("hosts", f.hosts, 1, view.MaxHosts)); err != nil {
		return err
	}
	options := []routing.Option{routing.WithOverlay(chosen), routing.WithNetwork(f.network), trail.Option}
	net, err := testnet.New(command.Context(), testnet.Config{Hosts: f.hosts, Links: testnet.LoopbackTCP, Seed: rand.Uint64(), RouterOptions: options})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, net.Close()) }()

	supervisor, _ := fixture.Supervisor()
	ready := readiness{Addresses: station.FullAddresses(net.Nodes()[0].Host)}
	ready.Join = f.joinFlags(ready.Addresses[0], supervisor)
	if f.ui || f.port != 0 {
		var stop func() error
		if ready.UI, stop, err = serveHTTP("--ui-port", strconv.Itoa(f.port), view.Handler(net)); err != nil {
			return err
		}
		defer func() { _ = stop() }()
	}
	if err := f.announce(command, ready); err != nil {
		return err
	}
	<-command.Context().Done()
	return nil
}
