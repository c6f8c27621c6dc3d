package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/lab"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/view"
	"github.com/ringway-p2p/ringway/internal/catalogue"
	"github.com/ringway-p2p/ringway/internal/fixture"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	hostCommand = "testnet-host"
	// maxRTT leaves a dial time for its handshakes.
	maxRTT = 2 * time.Second
)

type testnetFlags struct {
	networkFlags
	hosts, port   int
	ui, processes bool
	rtt, churn    time.Duration
	matrix        string
	line          lab.Line
}

func newTestnetCommand() *cobra.Command {
	var f testnetFlags
	command := &cobra.Command{
		Use:   "testnet",
		Short: "Keep a network up on 127.0.0.1, and print how to join it",
		Long: "Keeps a network up on 127.0.0.1, and prints an address through which any Ringway application can join it.\n" +
			"The round trips, bandwidth and loss hold between its hosts, and between them and those that join.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	flags := command.Flags()
	flags.IntVar(&f.hosts, "hosts", 30, "size of the network")
	flags.BoolVar(&f.ui, "ui", false, "serve a page on 127.0.0.1 that draws the network")
	flags.IntVar(&f.port, "ui-port", 0, "port of that page (default: any)")
	flags.DurationVar(&f.rtt, "rtt", 0, "round trip between any two peers, such as 80ms")
	flags.StringVar(&f.matrix, "matrix", "", "`FILE` of round trips between sites, in place of --rtt")
	flags.Var(&f.line.Bandwidth, "bandwidth", "each host's uplink, such as 2Mbit")
	flags.Var(&f.line.Loss, "loss", "share of packets that are lost, such as 2%")
	flags.DurationVar(&f.churn, "churn", 0, "crash one host and start another this often, such as 30s")
	flags.BoolVar(&f.processes, "processes", false, "run each host in a process of its own")
	return command
}

func newHostCommand() *cobra.Command {
	return &cobra.Command{
		Use: hostCommand, Short: "Be one host of demo testnet --processes", Hidden: true, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			ended := make(chan error, 1)
			go func() { ended <- lab.ServeHost(lab.Pipes{Reader: os.Stdin, WriteCloser: os.Stdout}) }()
			select {
			case err := <-ended:
				return err
			case <-command.Context().Done():
				return nil
			}
		},
	}
}

func (f *testnetFlags) config() (config lab.Config, err error) {
	config = lab.Config{Hosts: f.hosts, Network: f.network, Overlay: f.overlay, Namespaces: f.namespaces, Latency: latency.Uniform(f.rtt), Line: f.line}
	_, err = catalogue.Settings{}.Named(f.overlay)
	switch err = cmp.Or(err, checkRange("hosts", f.hosts, 1, lab.MaxHosts)); {
	case err != nil:
	case f.rtt < 0 || f.rtt > maxRTT:
		err = fmt.Errorf("--rtt %v is out of range: give 0 to %v", f.rtt, maxRTT)
	case f.churn < 0 || f.churn > 0 && f.hosts < 2:
		err = errors.New("--churn spares the first host: give it a time like 30s, and --hosts 2 or more")
	case f.rtt != 0 && f.matrix != "":
		err = errors.New("--rtt and --matrix both set the round trips: give one of them")
	case f.matrix != "":
		config.Latency, err = latency.LoadMatrix(f.matrix, 1)
	}
	if err == nil && f.processes {
		config.Command = []string{"", hostCommand}
		config.Command[0], err = os.Executable()
	}
	return config, err
}

// conditions are in words, for a person.
func (f *testnetFlags) conditions() string {
	var all []string
	note := func(holds bool, format string, arguments ...any) {
		if holds {
			all = append(all, fmt.Sprintf(format, arguments...))
		}
	}
	note(f.rtt > 0, "round trips of %v", f.rtt)
	note(f.matrix != "", "round trips from %s", f.matrix)
	note(f.line.Bandwidth > 0, "uplinks of %v", f.line.Bandwidth)
	note(f.line.Loss > 0, "%v loss", f.line.Loss)
	note(f.churn > 0, "a host replaced every %v", f.churn)
	note(f.processes, "a process for each host")
	return strings.Join(all, ", ")
}

func (f *testnetFlags) run(command *cobra.Command) error {
	ctx := command.Context()
	config, err := f.config()
	if err != nil {
		return err
	}
	if f.conditions() != "" {
		command.PrintErrf("Starting %d hosts, with %s.\n", f.hosts, f.conditions())
	}
	net, err := lab.New(ctx, config)
	if err != nil {
		return cmp.Or(ctx.Err(), err)
	}
	defer net.Close()

	supervisor, _ := fixture.Supervisor()
	ready := readiness{Addresses: []string{net.Hosts()[0].Address}}
	ready.Join = f.joinFlags(ready.Addresses[0], supervisor)
	if f.ui || f.port != 0 {
		var stop func() error
		if ready.UI, stop, err = serveHTTP("--ui-port", strconv.Itoa(f.port), view.Handler(net, f.conditions())); err != nil {
			return err
		}
		defer func() { _ = stop() }()
	}
	if err := f.announce(command, ready); err != nil {
		return err
	}
	if f.churn > 0 {
		net.Churn(ctx, f.churn, func(crashed, started *lab.Host, err error) {
			if err != nil {
				command.PrintErrf("Crashed host %d, and could not replace it: %v\n", crashed.Index, err)
			} else {
				command.PrintErrf("Crashed host %d, and started host %d.\n", crashed.Index, started.Index)
			}
		})
	}
	<-ctx.Done()
	return nil
}
