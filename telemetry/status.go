package telemetry

import (
	"context"
	"errors"
	"fmt"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/ringway-p2p/ringway/routing"
)

type kind int

const (
	gauge kind = iota
	bytesGauge
	counter
)

var figures = []struct {
	name        string
	kind        kind
	description string
	of          func(routing.Status) int64
}{
	{"ringway.ready", gauge, "1 while the router has a ring to work with", func(s routing.Status) int64 { return oneIf(s.Ready) }},
	{"ringway.client", gauge, "1 while it stays off the ring", func(s routing.Status) int64 { return oneIf(s.Client) }},
	{"ringway.synced", gauge, "1 while it is a server with every record that it should hold", func(s routing.Status) int64 { return oneIf(s.Synced) }},
	{"ringway.repairing", gauge, "1 while it greets neighbours or moves records", func(s routing.Status) int64 { return oneIf(s.Repairing) }},
	{"ringway.sick", gauge, "1 while its disk, its clock or its validators are at fault", func(s routing.Status) int64 { return oneIf(s.Sick != nil) }},
	{"ringway.links", gauge, "Peers with a warm stream", func(s routing.Status) int64 { return int64(len(s.Links)) }},
	{"ringway.records", gauge, "Records held for the network", func(s routing.Status) int64 { return int64(s.Records) }},
	{"ringway.store.size", bytesGauge, "What the records count for against the limit", func(s routing.Status) int64 { return s.StoreSize }},
	{"ringway.store.limit", bytesGauge, "The limit on the records", func(s routing.Status) int64 { return s.StoreLimit }},
	{"ringway.store.refusals", counter, "Writes that it would not or could not store", func(s routing.Status) int64 { return int64(s.RefusedWrites) }},
	{"ringway.queue.requests", gauge, "Its own requests that wait for their turn", func(s routing.Status) int64 { return int64(s.Queues.Requests) }},
	{"ringway.queue.serving", gauge, "Other peers' requests under way", func(s routing.Status) int64 { return int64(s.Queues.Serving) }},
	{"ringway.queue.disk", gauge, "Reads and writes that the datastore has yet to answer", func(s routing.Status) int64 { return int64(s.Queues.Disk) }},
	{"ringway.queue.send", bytesGauge, "What waits for the line", func(s routing.Status) int64 { return int64(s.Queues.SendBytes) }},
	{"ringway.served", counter, "Requests that ended at this peer", func(s routing.Status) int64 { return int64(s.Served) }},
	{"ringway.forwarded", counter, "Hops sent", func(s routing.Status) int64 { return int64(s.Forwarded) }},
	{"ringway.fallbacks", counter, "Hops sent by ring order, for want of an overlay link", func(s routing.Status) int64 { return int64(s.Fallbacks) }},
	{"ringway.disputes", counter, "Answers that no second holder bore out", func(s routing.Status) int64 { return int64(s.Disputes) }},
}

func oneIf(is bool) int64 {
	if is {
		return 1
	}
	return 0
}

// ObserveStatus reports a router's [routing.Status] at each collection, until the
// registration is ended. docs/running.md lists the names. Two routers need
// different attributes.
func ObserveStatus(meters metric.MeterProvider, r *routing.Router, attributes ...attribute.KeyValue) (metric.Registration, error) {
	if meters == nil || r == nil {
		return nil, errors.New("telemetry: the provider or the router is nil: pass otel.GetMeterProvider() and one from routing.New")
	}
	meter := meters.Meter(scope)
	instruments, all := make([]metric.Int64Observable, len(figures)), make([]metric.Observable, len(figures))
	for i, f := range figures {
		var err error
		switch description := metric.WithDescription(f.description); f.kind {
		case counter:
			instruments[i], err = meter.Int64ObservableCounter(f.name, description)
		case gauge:
			instruments[i], err = meter.Int64ObservableGauge(f.name, description)
		case bytesGauge:
			instruments[i], err = meter.Int64ObservableGauge(f.name, description, metric.WithUnit("By"))
		}
		if all[i] = instruments[i]; err != nil {
			return nil, fmt.Errorf("telemetry: %w", err)
		}
	}
	return meter.RegisterCallback(func(_ context.Context, o metric.Observer) error {
		status := r.Status()
		for i, f := range figures {
			o.ObserveInt64(instruments[i], f.of(status), metric.WithAttributes(attributes...))
		}
		return nil
	}, all...)
}
