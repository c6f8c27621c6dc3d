package main

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/ringway-p2p/ringway/delegated"
	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/telemetry"
)

type nodeFlags struct {
	peerFlags
	http, metrics, kadPrefix string
}

func newNodeCommand() *cobra.Command {
	var f nodeFlags
	command := &cobra.Command{
		Use:   "node",
		Short: "Run a peer, and print its address",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	command.Flags().BoolVar(&f.supervises, "supervisor", false, "be the supervisor of a supervised overlay; with --data it can be restarted")
	command.Flags().StringVar(&f.http, "http", "", "`ADDR` on which to serve the Delegated Routing V1 API")
	command.Flags().StringVar(&f.metrics, "metrics", "", "`ADDR` on which to serve /metrics for Prometheus")
	command.Flags().StringVar(&f.kadPrefix, "kad-prefix", "", "serve Kademlia clients whose protocol `PREFIX` this is, such as /myapp")
	return command
}

func (f *nodeFlags) run(command *cobra.Command) (err error) {
	registry := prometheus.NewRegistry()
	reader, err := exporter.New(exporter.WithRegisterer(registry))
	if err != nil {
		return err
	}
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	tracer, err := telemetry.NewTracer(meters, noop.NewTracerProvider())
	if err != nil {
		return err
	}
	s, err := f.start(command.Context(), routing.WithTracer(tracer))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if _, err := telemetry.ObserveStatus(meters, s.Router); err != nil {
		return err
	}

	if f.kadPrefix != "" {
		bridge, err := kadbridge.New(s.Router, kadbridge.Config{Prefix: f.kadPrefix})
		if err != nil {
			return fmt.Errorf("--kad-prefix: %w", err)
		}
		defer bridge.Close()
	}

	ready := f.readiness(s)
	for _, service := range []struct {
		flag, address, path string
		handler             http.Handler
		url                 *string
	}{
		{"--http", f.http, "", delegated.Handler(s.Router), &ready.HTTP},
		{"--metrics", f.metrics, "/metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), &ready.Metrics},
	} {
		if service.address == "" {
			continue
		}
		url, stop, err := serveHTTP(service.flag, service.address, service.handler)
		if err != nil {
			return err
		}
		defer func() { _ = stop() }()
		*service.url = url + service.path
	}
	if err := f.announce(command, ready); err != nil {
		return err
	}
	<-command.Context().Done()
	return nil
}
