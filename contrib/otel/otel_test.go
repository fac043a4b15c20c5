package otel_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/otel"
	"github.com/tenure/tenure/tenuretest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// series renders every data point as "metric attributes": count and sum, or value.
func series(t *testing.T, reader sdkmetric.Reader) map[string]string {
	var collected metricdata.ResourceMetrics
	require.NoError(t, reader.Collect(t.Context(), &collected))
	all := map[string]string{}
	for _, m := range collected.ScopeMetrics[0].Metrics {
		name := func(set attribute.Set) string { return m.Name + " " + set.Encoded(attribute.DefaultEncoder()) }
		switch data := m.Data.(type) {
		case metricdata.Sum[int64]:
			for _, p := range data.DataPoints {
				all[name(p.Attributes)] = fmt.Sprint(p.Value)
			}
		case metricdata.Histogram[float64]:
			for _, p := range data.DataPoints {
				all[name(p.Attributes)] = fmt.Sprint(p.Count, p.Sum)
			}
		}
	}
	return all
}

func TestSpansAndMetricsFollowActivationsAndShowNoKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
		traces := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
		observer, err := otel.NewObserver(traces, sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)))
		require.NoError(t, err)

		p := tenuretest.NewProbe(t, "db")
		p.OnOpen(func(ctx context.Context) error {
			_, dial := traces.Tracer("test").Start(ctx, "dial")
			defer dial.End()
			<-time.After(time.Second)
			return nil
		})
		p.OnClose(func(context.Context) error { <-time.After(2 * time.Second); return errors.New("stuck") })
		dying := tenure.Watch(p.Resource(), func(context.Context, int) error { <-time.After(time.Minute); return errors.New("died") })
		memo := tenure.Memo(func(string) tenure.Resource[int, error] { return dying }, tenure.WithObserver("db", observer))

		ctx, request := traces.Tracer("test").Start(t.Context(), "request")
		require.Error(t, tenure.Use(ctx, memo("secret 1"), func(ctx context.Context, _ int) error {
			assert.Equal(t, "1", series(t, reader)["tenure.activations tenure.resource=db"])
			<-ctx.Done()
			return nil
		}))
		for _, refusal := range []error{errors.New("refused"), context.Canceled} {
			p.OnOpen(tenuretest.Fail(refusal))
			_, err = tenure.Open(ctx, memo("secret 2"))
			require.Error(t, err)
		}

		assert.Equal(t, map[string]string{
			"tenure.activations tenure.resource=db":                                           "0",
			"tenure.losses error.type=_OTHER,tenure.resource=db":                              "1",
			"tenure.open.duration tenure.outcome=ok,tenure.resource=db":                       "1 1",
			"tenure.open.duration error.type=_OTHER,tenure.outcome=error,tenure.resource=db":  "1 0",
			"tenure.open.duration tenure.outcome=canceled,tenure.resource=db":                 "1 0",
			"tenure.hold.duration tenure.resource=db":                                         "1 60",
			"tenure.close.duration error.type=_OTHER,tenure.outcome=error,tenure.resource=db": "1 2",
		}, series(t, reader))

		ended := spans.Ended()
		require.Len(t, ended, 5)
		dial, open, closed, refused, canceled := ended[0], ended[1], ended[2], ended[3], ended[4]
		assert.Equal(t, []string{"open db", "close db"}, []string{open.Name(), closed.Name()})
		assert.Equal(t, request.SpanContext(), open.Parent())
		assert.Equal(t, open.SpanContext(), dial.Parent())
		assert.False(t, closed.Parent().IsValid())
		assert.Equal(t, open.SpanContext(), closed.Links()[0].SpanContext)
		assert.Contains(t, closed.Attributes(), attribute.String("tenure.loss", "tenure: resource lost: died"))
		assert.Equal(t, sdktrace.Status{Code: codes.Error, Description: "stuck"}, closed.Status())
		assert.Equal(t, []codes.Code{codes.Error, codes.Unset}, []codes.Code{refused.Status().Code, canceled.Status().Code})
		assert.NotContains(t, fmt.Sprint(tracetest.SpanStubsFromReadOnlySpans(ended)), "secret")
	})
}

func ExampleNewObserver() {
	spans := tracetest.NewSpanRecorder()
	observer, err := otel.NewObserver(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans)), nil)
	if err != nil {
		return
	}
	db := tenure.Shared(tenure.Return[error]("conn"), tenure.WithObserver("db", observer))
	_ = tenure.Use(context.Background(), db, func(context.Context, string) error { return nil })

	for _, span := range spans.Ended() {
		fmt.Println(span.Name())
	}
	// Output:
	// open db
	// close db
}
