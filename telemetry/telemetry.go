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
// records ringway.request.duration and ringway.request.hops, by operation and outcome.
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
	if err := errors.Join(durationsErr, hopsErr); err != nil {
		return nil, fmt.Errorf("telemetry: %w", err)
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

var figures = []struct {
	name, description string
	isTotal           bool
	of                func(routing.Status) uint64
}{
	{"ringway.ready", "1 while the router has a ring to work with", false, func(s routing.Status) uint64 {
		if s.Ready {
			return 1
		}
		return 0
	}},
	{"ringway.links", "Peers with a warm stream", false, func(s routing.Status) uint64 { return uint64(len(s.Links)) }},
	{"ringway.records", "Records held for the network", false, func(s routing.Status) uint64 { return uint64(s.Records) }},
	{"ringway.served", "Requests that ended at this peer", true, func(s routing.Status) uint64 { return s.Served }},
	{"ringway.forwarded", "Hops sent", true, func(s routing.Status) uint64 { return s.Forwarded }},
	{"ringway.fallbacks", "Hops sent by ring order, for want of an overlay link", true, func(s routing.Status) uint64 { return s.Fallbacks }},
}

// ObserveStatus reports a router's [routing.Status] at each collection, until the
// registration is ended: ringway.ready, links, records, served, forwarded and fallbacks.
// Two routers need different attributes.
func ObserveStatus(meters metric.MeterProvider, r *routing.Router, attributes ...attribute.KeyValue) (metric.Registration, error) {
	if meters == nil || r == nil {
		return nil, errors.New("telemetry: the provider or the router is nil: pass otel.GetMeterProvider() and one from routing.New")
	}
	meter := meters.Meter(scope)
	instruments, all := make([]metric.Int64Observable, len(figures)), make([]metric.Observable, len(figures))
	for i, f := range figures {
		var err error
		if f.isTotal {
			instruments[i], err = meter.Int64ObservableCounter(f.name, metric.WithDescription(f.description))
		} else {
			instruments[i], err = meter.Int64ObservableGauge(f.name, metric.WithDescription(f.description))
		}
		if all[i] = instruments[i]; err != nil {
			return nil, fmt.Errorf("telemetry: %w", err)
		}
	}
	return meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		status := r.Status()
		for i, f := range figures {
			o.ObserveInt64(instruments[i], int64(f.of(status)), metric.WithAttributes(attributes...))
		}
		return nil
	}, all...)
}
