package otel_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/otel"
)

// A rig is an observer on the real SDK, with its default, parent-based sampler.
type rig struct {
	t        *testing.T
	observer tenure.Observer
	tracer   trace.Tracer
	spans    *tracetest.SpanRecorder
	reader   sdkmetric.Reader
}

func newRig(t *testing.T) *rig {
	spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	traces := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	observer, err := otel.NewObserver(traces, sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)))
	require.NoError(t, err)
	return &rig{t, observer, traces.Tracer("test"), spans, reader}
}

// span returns the only ended span with that name.
func (r *rig) span(name string) sdktrace.ReadOnlySpan {
	r.t.Helper()
	var found []sdktrace.ReadOnlySpan
	for _, span := range r.spans.Ended() {
		if span.Name() == name {
			found = append(found, span)
		}
	}
	require.Len(r.t, found, 1, name)
	return found[0]
}

// flush is a close that does traced work.
func (r *rig) flush(ctx context.Context) error {
	_, span := r.tracer.Start(ctx, "flush")
	span.End()
	return nil
}

func attributesOf(span sdktrace.ReadOnlySpan) string {
	set := attribute.NewSet(span.Attributes()...)
	return set.Encoded(attribute.DefaultEncoder())
}

func useOnce[A any](ctx context.Context, r tenure.Resource[A, error]) error {
	return tenure.Use(ctx, r, func(context.Context, A) error { return nil })
}
