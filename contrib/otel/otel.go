package otel

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenure/tenure"
)

const (
	scopeName   = "github.com/tenure/tenure/contrib/otel"
	resourceKey = attribute.Key("tenure.resource")
	outcomeKey  = attribute.Key("tenure.outcome")
	refreshKey  = attribute.Key("tenure.refresh")
	lossKey     = attribute.Key("tenure.loss")
)

// NewObserver returns an observer for [tenure.Observe] and [tenure.WithObserver]. A
// nil provider stands for the global one. The observer is a [tenure.WaitObserver].
func NewObserver(traces trace.TracerProvider, metrics metric.MeterProvider) (tenure.Observer, error) {
	if traces == nil {
		traces = otel.GetTracerProvider()
	}
	if metrics == nil {
		metrics = otel.GetMeterProvider()
	}
	meter := metrics.Meter(scopeName)
	var errs [6]error
	seconds := func(name, description string) (metric.Float64Histogram, error) {
		// The SDK's own boundaries are made for milliseconds.
		return meter.Float64Histogram(name, metric.WithUnit("s"), metric.WithDescription(description),
			metric.WithExplicitBucketBoundaries(.001, .005, .01, .05, .1, .5, 1, 5, 10, 60, 300, 3600))
	}
	o := &observer{tracer: traces.Tracer(scopeName)}
	o.activations, errs[0] = meter.Int64UpDownCounter("tenure.activations",
		metric.WithUnit("{activation}"), metric.WithDescription("Activations that have opened and not yet closed."))
	o.losses, errs[1] = meter.Int64Counter("tenure.losses",
		metric.WithUnit("{activation}"), metric.WithDescription("Activations that were lost while they were open."))
	o.opens, errs[2] = seconds("tenure.open.duration", "How long opens took.")
	o.holds, errs[3] = seconds("tenure.hold.duration", "How long activations stayed open.")
	o.closes, errs[4] = seconds("tenure.close.duration", "How long closes took.")
	o.backoffs, errs[5] = meter.Int64Counter("tenure.backoffs",
		metric.WithUnit("{backoff}"), metric.WithDescription("Pauses that began because a key had failed."))
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	return o, nil
}

type observer struct {
	tracer               trace.Tracer
	activations          metric.Int64UpDownCounter
	losses, backoffs     metric.Int64Counter
	opens, holds, closes metric.Float64Histogram
}

func (o *observer) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	r := &recorder{observer: o, name: a.Name(), refresh: a.IsRefresh()}
	a.OnClose(r.closeContext)
	return r.startOpen(ctx), r.record
}

func (o *observer) BeginWait(a *tenure.Activation, w tenure.Wait) func() {
	if w.Reason == tenure.WaitForBackoff {
		o.backoffs.Add(context.Background(), 1, metric.WithAttributes(resourceKey.String(a.Name()), errorType(w.Err)))
	}
	return nil
}
