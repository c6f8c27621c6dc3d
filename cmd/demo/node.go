package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"sync"
	"time"

	logging "github.com/ipfs/go-log/v2"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/spf13/cobra"
	exporter "go.opentelemetry.io/otel/exporters/prometheus"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/operator"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/delegated"
	"github.com/ringway-p2p/ringway/kadbridge"
	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/telemetry"
)

var log = logging.Logger("node")

// setsNodeLevel matches a list of levels that has one for this logger, or one for all.
var setsNodeLevel = regexp.MustCompile(`(^|,)(node=)?\w+(,|$)`)

var modes = map[string]routing.Mode{"auto": routing.ModeAuto, "server": routing.ModeServer, "client": routing.ModeClient}

type nodeFlags struct {
	peerFlags
	http, metrics, kadPrefix, mode string
	drainTimeout                   time.Duration
}

func newNodeCommand() *cobra.Command {
	var f nodeFlags
	command := &cobra.Command{
		Use:   "node",
		Short: "Run a peer, and print its address",
		Long: "Runs a peer until it is stopped. If no bootstrap peer answers, it says so and keeps trying.\n" +
			"SIGTERM or Ctrl-C has it hand over its records first, and a second ends it at once.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	flags := command.Flags()
	flags.BoolVar(&f.supervises, "supervisor", false, "be the supervisor of a supervised overlay; with --data it can be restarted")
	flags.StringVar(&f.http, "http", "", "`ADDR` on which to serve /healthz, /readyz, /status and the Delegated Routing V1 API")
	flags.StringVar(&f.metrics, "metrics", "", "`ADDR` on which to serve /metrics for Prometheus")
	flags.StringVar(&f.kadPrefix, "kad-prefix", "", "serve Kademlia clients whose protocol `PREFIX` this is, such as /myapp")
	flags.StringVar(&f.mode, "mode", "auto", "server, client, or auto to go by whether others can dial it")
	flags.DurationVar(&f.drainTimeout, "drain-timeout", 5*time.Minute, "time for handing over its records when it is stopped")
	return command
}

func (f *nodeFlags) run(command *cobra.Command) (err error) {
	ctx := command.Context()
	mode, known := modes[f.mode]
	if !known {
		return fmt.Errorf("there is no mode %q: give --mode auto, server or client", f.mode)
	}
	f.client = mode == routing.ModeClient
	if !setsNodeLevel.MatchString(os.Getenv("GOLOG_LOG_LEVEL")) {
		_ = logging.SetLogLevel("node", "info") // The name and the level both exist.
	}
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
	s, err := f.open(routing.WithTracer(tracer), routing.WithMode(mode))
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

	// Probes are answered during the join too.
	ready := f.readiness(s)
	for _, service := range []struct {
		flag, address, path string
		handler             http.Handler
		url                 *string
	}{
		{"--http", f.http, "", nodeHandler(ctx, s), &ready.HTTP},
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
	if err := serve(ctx, s, func() error { return f.announce(command, ready) }); err != nil {
		return err
	}
	f.drain(ctx, s.Router)
	return nil
}

// nodeHandler reports the node as draining once ctx has ended.
func nodeHandler(ctx context.Context, s *station.Station) http.Handler {
	mux, release := http.NewServeMux(), version()
	mux.Handle("/", delegated.Handler(s.Router))
	operator.Handle(mux, func() operator.Report {
		report := operator.NewReport(s.Router.Status())
		report.Version, report.Addresses, report.Draining = release, s.Addresses(), ctx.Err() != nil
		report.Disk.Folder, report.Disk.Free = s.Disk()
		return report
	})
	return mux
}

// serve announces the node once it has joined, or has first failed to, and returns when ctx ends.
func serve(ctx context.Context, s *station.Station, announce func() error) error {
	var logger sync.WaitGroup
	defer logger.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	logger.Go(func() { operator.Log(ctx, &log.SugaredLogger, s.Router.Status) })

	err := s.Join(ctx)
	if errors.As(err, new(station.NotYetError)) {
		log.Warnw("not joined yet, and keeps trying", "cause", err.Error())
	} else if err != nil && ctx.Err() == nil {
		return err
	}
	if ctx.Err() != nil {
		return nil //nolint:nilerr // It was told to stop.
	}
	if err := announce(); err != nil {
		return err
	}
	for event := range s.Router.Events(ctx) {
		if event.Kind == routing.Ready && err != nil {
			if err = s.Settle(); err != nil {
				log.Warnw("could not note the network in the data folder", "cause", err)
			}
		}
	}
	return nil
}

// drain fails only in the log: the other holders have the records too, and repair as after a crash.
func (f *nodeFlags) drain(ctx context.Context, r *routing.Router) {
	status := r.Status()
	if !status.Ready || status.Client || len(status.Links) == 0 || f.drainTimeout <= 0 {
		return
	}
	log.Infow("draining; a second signal ends it at once", "records", status.Records)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), f.drainTimeout)
	defer cancel()
	if err := r.Drain(ctx); err != nil {
		log.Warnw("leaving before all records were handed over", "cause", err)
		return
	}
	log.Info("drained")
}
