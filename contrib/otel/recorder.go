package otel

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenure/tenure"
)

// A recorder turns the events of one activation into spans and measurements. The events
// come one at a time, so it needs no lock.
//
// It lives as long as the value does. So it keeps no context, and no span that has ended,
// since a span may refer to the context of the request that started it.
type recorder struct {
	*observer
	name    string
	refresh bool

	opener trace.SpanContext
	span   trace.Span // of the open or close in progress; nil between them
	loss   error
}

func (r *recorder) record(e tenure.Event) {
	name := resourceKey.String(r.name)
	switch e.Kind {
	case tenure.Opened:
		r.activations.Add(pointingAt(r.opener), 1, metric.WithAttributes(name))
		r.end(r.opens, e, r.openAttributes()...)
	case tenure.Failed:
		r.end(r.opens, e, r.openAttributes()...)
	case tenure.Lost:
		r.loss = e.Err
		r.losses.Add(pointingAt(r.opener), 1, metric.WithAttributes(name, causeType(e.Err)))
	case tenure.Closing:
		r.holds.Record(pointingAt(r.opener), e.Duration.Seconds(), metric.WithAttributes(name))
		r.startClose()
	case tenure.Closed:
		if r.span == nil { // an earlier observer called runtime.Goexit during Closing
			r.startClose()
		}
		r.activations.Add(pointingAt(r.span.SpanContext()), -1, metric.WithAttributes(name))
		r.end(r.closes, e, name)
	}
}

func (r *recorder) openAttributes() []attribute.KeyValue {
	attrs := []attribute.KeyValue{resourceKey.String(r.name)}
	if r.refresh {
		attrs = append(attrs, refreshKey.Bool(true))
	}
	return attrs
}

func (r *recorder) startOpen(ctx context.Context) context.Context {
	ctx, r.span = r.tracer.Start(ctx, "open "+r.name, trace.WithAttributes(r.openAttributes()...))
	r.opener = r.span.SpanContext()
	return ctx
}

func (r *recorder) startClose() {
	if r.opener.IsValid() && !r.opener.IsSampled() {
		// A new root would be sampled afresh, and so would work that had no parent.
		// This span records nothing, and passes on the decision not to sample.
		r.span = trace.SpanFromContext(pointingAt(r.opener))
		return
	}
	_, r.span = r.tracer.Start(context.Background(), "close "+r.name, trace.WithNewRoot(),
		trace.WithLinks(trace.Link{SpanContext: r.opener}), trace.WithAttributes(resourceKey.String(r.name)))
	if r.loss != nil {
		r.span.SetAttributes(lossKey.String(r.loss.Error()))
	}
}

// closeContext puts the close's span in place of the span of whoever released the value.
func (r *recorder) closeContext(ctx context.Context) context.Context {
	if !r.span.SpanContext().IsValid() {
		return ctx // the tracer is a no-op, so there is no span to offer
	}
	return trace.ContextWithSpan(ctx, r.span)
}

// end ends the span in progress and records its duration, both with attrs and the outcome.
func (r *recorder) end(durations metric.Float64Histogram, e tenure.Event, attrs ...attribute.KeyValue) {
	span := r.span
	r.span = nil
	switch {
	case e.Canceled:
		attrs = append(attrs, outcomeKey.String("canceled"))
	case e.Err != nil:
		attrs = append(attrs, outcomeKey.String("error"), errorType(e.Err))
		span.RecordError(e.Err)
		span.SetStatus(codes.Error, e.Err.Error())
	default:
		attrs = append(attrs, outcomeKey.String("ok"))
	}
	span.SetAttributes(attrs...)
	span.End()
	durations.Record(pointingAt(span.SpanContext()), e.Duration.Seconds(), metric.WithAttributes(attrs...))
}

// pointingAt returns the context for a measurement whose exemplar is to point at span.
func pointingAt(span trace.SpanContext) context.Context {
	return trace.ContextWithSpanContext(context.Background(), span)
}
