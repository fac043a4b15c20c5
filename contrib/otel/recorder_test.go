package otel_test

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/otel"
	"github.com/tenure/tenure/tenuretest"
)

type requestKey struct{}

// handOver opens a shared value in opening, and has a sampled request be the last to release it.
func (r *rig) handOver(opening context.Context, observer tenure.Observer) (releaser trace.SpanContext) {
	p := tenuretest.NewProbe(r.t, "db")
	p.OnClose(func(ctx context.Context) error {
		assert.Equal(r.t, "last", ctx.Value(requestKey{}), "the close keeps the other values of its context")
		return r.flush(ctx)
	})
	db := tenure.Shared(p.Resource(), tenure.WithObserver("db", observer))
	first, err := tenure.Open(opening, db)
	require.NoError(r.t, err)

	ctx, last := r.tracer.Start(context.WithValue(r.t.Context(), requestKey{}, "last"), "last")
	defer last.End()
	require.NoError(r.t, tenure.Use(ctx, db, func(context.Context, int) error { return first.CloseWith(opening, nil) }))
	return last.SpanContext()
}

func TestWorkInsideACloseIsAChildOfTheClose(t *testing.T) {
	r := newRig(t)
	r.handOver(t.Context(), r.observer)
	assert.Equal(t, r.span("close db").SpanContext(), r.span("flush").Parent())
	assert.False(t, r.span("close db").Parent().IsValid())
}

func TestTheCloseOfAnUnsampledOpenIsMeasuredButNotTraced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		unsampled := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}})
		r.handOver(trace.ContextWithRemoteSpanContext(t.Context(), unsampled), r.observer)

		require.Len(t, r.spans.Started(), 1)
		assert.Equal(t, "last", r.spans.Started()[0].Name())
		assert.Equal(t, "1 0", series(t, r.reader)["tenure.close.duration tenure.outcome=ok,tenure.resource=db"])
		assert.Empty(t, r.exemplars())
	})
}

func TestWithoutATracerACloseStaysInTheTraceOfItsRelease(t *testing.T) {
	r := newRig(t)
	metricsOnly, err := otel.NewObserver(noop.NewTracerProvider(), nil)
	require.NoError(t, err)
	releaser := r.handOver(t.Context(), metricsOnly)
	assert.Equal(t, releaser, r.span("flush").Parent())
}

// exemplars returns the span that each histogram points at.
func (r *rig) exemplars() map[string]trace.SpanID {
	var collected metricdata.ResourceMetrics
	require.NoError(r.t, r.reader.Collect(r.t.Context(), &collected))
	all := map[string]trace.SpanID{}
	for _, m := range collected.ScopeMetrics[0].Metrics {
		if data, ok := m.Data.(metricdata.Histogram[float64]); ok {
			for _, e := range data.DataPoints[0].Exemplars {
				all[m.Name] = trace.SpanID(e.SpanID)
			}
		}
	}
	return all
}

func TestExemplarsPointAtTheSpanThatTheyMeasure(t *testing.T) {
	r := newRig(t)
	r.handOver(t.Context(), r.observer)
	opened, closed := r.span("open db").SpanContext().SpanID(), r.span("close db").SpanContext().SpanID()
	assert.Equal(t, map[string]trace.SpanID{
		"tenure.open.duration":  opened,
		"tenure.hold.duration":  opened,
		"tenure.close.duration": closed,
	}, r.exemplars())
}

func TestASharedValueDoesNotKeepTheOpeningRequestAlive(t *testing.T) {
	t.Setenv("OTEL_GO_X_OBSERVABILITY", "true") // the SDK's spans then refer to their contexts
	synctest.Test(t, func(t *testing.T) {
		observer, err := otel.NewObserver(sdktrace.NewTracerProvider(), nil)
		require.NoError(t, err)
		db := tenure.Shared(tenuretest.NewProbe(t, "db").Resource(), tenure.WithObserver("db", observer))

		var holder *tenure.Handle[int]
		body := new([1024]byte)
		request := weak.Make(body)
		require.NoError(t, tenure.Use(context.WithValue(t.Context(), requestKey{}, body), db, func(context.Context, int) (err error) {
			holder, err = tenure.Open(t.Context(), db)
			return err
		}))
		synctest.Wait()
		runtime.GC()
		assert.True(t, request.Value() == nil, "the request is still reachable")
		require.NoError(t, holder.CloseWith(t.Context(), nil))
	})
}

// exitOnClosing calls runtime.Goexit, so that later observers miss the Closing event.
type exitOnClosing struct{}

func (exitOnClosing) Begin(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
	return ctx, func(e tenure.Event) {
		if e.Kind == tenure.Closing {
			runtime.Goexit()
		}
	}
}

func TestACloseIsRecordedEvenIfAnotherObserverExits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		db := tenure.Observe(tenure.Return[error](1), "db", tenure.Observers(exitOnClosing{}, r.observer),
			tenure.WithErrorHandler(func(error) {}))
		go func() { _ = useOnce(t.Context(), db) }()
		synctest.Wait()
		assert.Equal(t, "0", series(t, r.reader)["tenure.activations tenure.resource=db"])
		assert.Equal(t, "tenure.outcome=ok,tenure.resource=db", attributesOf(r.span("close db")))
	})
}
