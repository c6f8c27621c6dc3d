// Package telemetry turns a router's traces and status into OpenTelemetry spans and metrics.
package telemetry

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/ringway-p2p/ringway/routing"
)

const scope = "github.com/ringway-p2p/ringway"

// NewTracer returns a tracer for [routing.WithTracer]. It makes a span of each
// request, under any in the caller's context and with an event for each hop. It
// records ringway.request.duration and ringway.request.hops, by operation and outcome, and
// ringway.request.failures by cause: cut_off, incomplete, timeout or other.
// The attributes go on all of them, to tell one router from another.
func NewTracer(meters metric.MeterProvider, tracers trace.TracerProvider, attributes ...attribute.KeyValue) (routing.Tracer, error) {
	if meters == nil || tracers == nil {
		return nil, errors.New("telemetry: a provider is nil: pass otel.GetMeterProvider() and otel.GetTracerProvider()")
	}
	meter, tracer := meters.Meter(scope), tracers.Tracer(scope)
	durations, durationsErr := meter.Float64Histogram("ringway.request.duration", metric.WithUnit("s"),
		metric.WithDescription("Time from sending a request to its answer"),
		metric.WithExplicitBucketBoundaries(0.001, 0.005, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 10, 30))
	hops, hopsErr := meter.Int64Histogram("ringway.request.hops", metric.WithUnit("{hop}"),
		metric.WithDescription("Peers on a request's path"),
		metric.WithExplicitBucketBoundaries(0, 1, 2, 3, 4, 6, 8, 16, 32))
	failures, failuresErr := meter.Int64Counter("ringway.request.failures", metric.WithDescription("Requests that ended in an error"))
	if err := errors.Join(durationsErr, hopsErr, failuresErr); err != nil {
		return nil, fmt.Errorf("telemetry: %w", err)
	}
	fail := func(ctx context.Context, cause string, count int64) {
		failures.Add(ctx, count, metric.WithAttributes(attribute.String("cause", cause)), metric.WithAttributes(attributes...))
	}
	// A series that begins at one shows no increase.
	for _, cause := range []string{cutOff, incomplete, timeout, other} {
		fail(context.Background(), cause, 0)
	}
	return func(ctx context.Context, t routing.Trace) {
		labels := append([]attribute.KeyValue{attribute.String("operation", t.Operation), attribute.String("outcome", outcomeOf(t.Err))}, attributes...)
		ctx, span := tracer.Start(ctx, "ringway."+t.Operation, trace.WithTimestamp(t.Began), trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(labels...))
		for _, hop := range t.Path {
			// The way there is taken to be as long as the way back.
			span.AddEvent("hop", trace.WithTimestamp(t.Began.Add((t.Took-hop.Took)/2)), trace.WithAttributes(attribute.Stringer("peer", hop.Peer)))
		}
		if t.Err != nil {
			span.SetStatus(codes.Error, t.Err.Error())
		} else {
			hops.Record(ctx, int64(len(t.Path)), metric.WithAttributes(labels...))
		}
		if outcomeOf(t.Err) == "error" {
			fail(ctx, causeOf(t.Err), 1)
		}
		durations.Record(ctx, t.Took.Seconds(), metric.WithAttributes(labels...))
		span.End(trace.WithTimestamp(t.Began.Add(t.Took)))
	}, nil
}

func outcomeOf(err error) string {
	switch {
	case err == nil:
		return "ok"
	case errors.Is(err, context.Canceled):
		return "canceled"
	}
	return "error"
}

const cutOff, incomplete, timeout, other = "cut_off", "incomplete", "timeout", "other"

func causeOf(err error) string {
	switch {
	case errors.Is(err, routing.ErrCutOff):
		return cutOff
	case errors.Is(err, routing.ErrIncomplete):
		return incomplete
	case errors.Is(err, context.DeadlineExceeded):
		return timeout
	}
	return other
}
