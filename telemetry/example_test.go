package telemetry_test

import (
	"context"
	"fmt"
	"strings"

	"github.com/libp2p/go-libp2p"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/telemetry"
)

func Example() {
	reader := sdkmetric.NewManualReader() // An application has an exporter here.
	meters := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader))
	h, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		panic(err)
	}
	defer h.Close()

	tracer, err := telemetry.NewTracer(meters, noop.NewTracerProvider())
	if err != nil {
		panic(err)
	}
	router, err := routing.New(h, routing.WithTracer(tracer))
	if err != nil {
		panic(err)
	}
	defer router.Close()
	if _, err := telemetry.ObserveStatus(meters, router); err != nil {
		panic(err)
	}

	var collected metricdata.ResourceMetrics
	if err := reader.Collect(context.Background(), &collected); err != nil {
		panic(err)
	}
	for _, m := range collected.ScopeMetrics[0].Metrics {
		if strings.HasPrefix(m.Name, "ringway.store.") {
			fmt.Println(m.Name)
		}
	}
	// Unordered output:
	// ringway.store.size
	// ringway.store.limit
	// ringway.store.refusals
}
