package telemetry_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/ringway-p2p/ringway/routing"
	"github.com/ringway-p2p/ringway/telemetry"
	"github.com/ringway-p2p/ringway/testnet"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

func TestARequestBecomesASpanAndMetrics(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const rtt = 40 * time.Millisecond
		net, err := testnet.New(t.Context(), testnet.Config{Hosts: 3, Links: testnet.InMemory, Latency: latency.Uniform(rtt)})
		require.NoError(t, err)
		defer net.Close()

		spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
		meters, tracers := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)), sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
		tracer, err := telemetry.NewTracer(meters, tracers, attribute.String("router", "client"))
		require.NoError(t, err)
		client, err := net.Add(routing.WithMode(routing.ModeClient), routing.WithTracer(tracer))
		require.NoError(t, err)
		_, err = telemetry.ObserveStatus(meters, client.Router)
		require.NoError(t, err)
		_, err = telemetry.ObserveStatus(meters, net.Nodes()[0].Router, attribute.String("router", "server"))
		require.NoError(t, err)
		require.NoError(t, client.Router.WaitReady(t.Context()))

		ctx, parent := tracers.Tracer("test").Start(t.Context(), "parent")
		require.NoError(t, client.Router.Publish(ctx, "name", nil))
		span := spans.Ended()[len(spans.Ended())-1]
		require.Equal(t, "ringway.publish", span.Name())
		require.Equal(t, parent.SpanContext().SpanID(), span.Parent().SpanID())
		require.Equal(t, 2*rtt, span.EndTime().Sub(span.StartTime()))
		require.Contains(t, span.Attributes(), attribute.String("router", "client"))
		require.Len(t, span.Events(), 1)
		require.Equal(t, rtt/2, span.Events()[0].Time.Sub(span.StartTime()))

		_, err = client.Router.Send(ctx, "key", nil)
		require.Error(t, err)
		require.Equal(t, codes.Error, spans.Ended()[len(spans.Ended())-1].Status().Code)

		// A link may be made at this very instant.
		synctest.Wait()
		var collected metricdata.ResourceMetrics
		require.NoError(t, reader.Collect(ctx, &collected))
		byName := make(map[string]metricdata.Aggregation)
		for _, m := range collected.ScopeMetrics[0].Metrics {
			byName[m.Name] = m.Data
		}
		links := make(map[string]int)
		for _, point := range byName["ringway.links"].(metricdata.Gauge[int64]).DataPoints {
			router, _ := point.Attributes.Value("router")
			links[router.AsString()] = int(point.Value)
		}
		require.Equal(t, map[string]int{"": len(client.Router.Status().Links), "server": 2}, links)
		require.Len(t, byName["ringway.request.duration"].(metricdata.Histogram[float64]).DataPoints, 3, "advertise, publish and send")
	})
}
