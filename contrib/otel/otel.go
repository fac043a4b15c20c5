// Package otel reports tenure's resources to OpenTelemetry.
//
// Each open is a span, "open NAME", which is the parent of what the open does. Each
// close is a span, "close NAME", in a trace of its own with a link to the open,
// since a shared value may close long after the request that opened it.
//
// The metrics are:
//
//	tenure.activations     up-down counter  opened and not yet closed
//	tenure.open.duration   histogram, s     by tenure.outcome: ok, canceled or error
//	tenure.hold.duration   histogram, s     from the end of the open to the start of the close
//	tenure.close.duration  histogram, s     by tenure.outcome: ok or error
//	tenure.losses          counter
//
// Everything has the attribute tenure.resource, the name. Keys and values are never
// recorded, so the number of series depends only on the names. Spans do carry the
// text of errors.
package otel

import (
	"context"
	"errors"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenure/tenure"
)

const (
	scopeName   = "github.com/tenure/tenure/contrib/otel"
	resourceKey = attribute.Key("tenure.resource")
	outcomeKey  = attribute.Key("tenure.outcome")
)

// NewObserver returns an observer for [tenure.Observe] and [tenure.WithObserver]. A
// nil provider stands for the global one.
func NewObserver(traces trace.TracerProvider, metrics metric.MeterProvider) (tenure.Observer, error) {
	if traces == nil {
		traces = otel.GetTracerProvider()
	}
	if metrics == nil {
		metrics = otel.GetMeterProvider()
	}
	meter := metrics.Meter(scopeName)
	var errs [5]error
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
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	return o, nil
}

type observer struct {
	tracer               trace.Tracer
	activations          metric.Int64UpDownCounter
	losses               metric.Int64Counter
	opens, holds, closes metric.Float64Histogram
}

func (o *observer) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	name := resourceKey.String(a.Name())
	named := metric.WithAttributes(name)
	openCtx, span := o.tracer.Start(ctx, "open "+a.Name(), trace.WithAttributes(name))
	opener := span.SpanContext()
	ctx = trace.ContextWithSpanContext(context.Background(), opener) // for exemplars, without the request's values
	var loss error

	end := func(durations metric.Float64Histogram, e tenure.Event) {
		outcome := "ok"
		switch {
		case e.Kind == tenure.Failed && errors.Is(e.Err, context.Canceled):
			outcome = "canceled"
		case e.Err != nil:
			outcome = "error"
			span.RecordError(e.Err)
			span.SetStatus(codes.Error, e.Err.Error())
		}
		span.SetAttributes(outcomeKey.String(outcome))
		span.End()
		durations.Record(ctx, e.Duration.Seconds(), metric.WithAttributes(name, outcomeKey.String(outcome)))
	}
	return openCtx, func(e tenure.Event) {
		switch e.Kind {
		case tenure.Opened:
			o.activations.Add(ctx, 1, named)
			end(o.opens, e)
		case tenure.Failed:
			end(o.opens, e)
		case tenure.Lost:
			loss = e.Err
			o.losses.Add(ctx, 1, named)
		case tenure.Closing:
			o.holds.Record(ctx, e.Duration.Seconds(), named)
			_, span = o.tracer.Start(ctx, "close "+a.Name(), trace.WithNewRoot(),
				trace.WithLinks(trace.Link{SpanContext: opener}), trace.WithAttributes(name))
			if loss != nil {
				span.SetAttributes(attribute.String("tenure.loss", loss.Error()))
			}
		case tenure.Closed:
			o.activations.Add(ctx, -1, named)
			end(o.closes, e)
		}
	}
}
