package otel_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestABackoffIsCountedOnceHoweverManyItTurnsAway(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		memo := tenure.Memo(func(string) tenure.Resource[int, error] { return tenure.Fail[int, error](&quotaError{}) },
			tenure.WithObserver("db", r.observer), tenure.WithFailureBackoff(time.Minute, time.Hour))
		for _, key := range []string{"secret 1", "secret 1", "secret 1", "secret 2"} {
			require.Error(t, useOnce(t.Context(), memo(key)))
		}
		synctest.Wait()
		assert.Equal(t, map[string]string{
			"tenure.backoffs error.type=*otel_test.quotaError,tenure.resource=db":                           "2",
			"tenure.open.duration error.type=*otel_test.quotaError,tenure.outcome=error,tenure.resource=db": "2 0",
		}, series(t, r.reader))
	})
}

func TestAWaitForRoomIsNotABackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		memo := tenure.Memo(tenure.Return[error, int], tenure.WithObserver("db", r.observer), tenure.WithCapacity(1))
		first, err := tenure.Open(t.Context(), memo(1))
		require.NoError(t, err)
		go func() { assert.NoError(t, useOnce(t.Context(), memo(2))) }()
		synctest.Wait()
		require.NoError(t, first.CloseWith(t.Context(), nil))
		synctest.Wait()
		assert.NotContains(t, fmt.Sprint(series(t, r.reader)), "tenure.backoffs")
	})
}

func TestARefreshIsMarkedOnItsOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, p := newRig(t), tenuretest.NewProbe(t, "db")
		table := tenure.NewTable(func(string) tenure.Resource[int, error] { return p.Resource() }, tenure.WithObserver("db", r.observer))
		require.NoError(t, tenure.Use(t.Context(), table.Get("secret"), func(ctx context.Context, _ int) error {
			p.OnOpen(tenuretest.Fail(&quotaError{}))
			require.Error(t, table.Refresh(ctx, "secret"))
			p.OnOpen(tenuretest.Fail(nil))
			return table.Refresh(ctx, "secret")
		}))
		synctest.Wait()

		all := series(t, r.reader)
		for i, want := range []string{
			"tenure.outcome=ok,tenure.resource=db",
			"error.type=*otel_test.quotaError,tenure.outcome=error,tenure.refresh=true,tenure.resource=db",
			"tenure.outcome=ok,tenure.refresh=true,tenure.resource=db",
		} {
			assert.Equal(t, want, attributesOf(r.spans.Ended()[i]))
			assert.Equal(t, "1 0", all["tenure.open.duration "+want])
		}
		assert.Equal(t, "2 0", all["tenure.close.duration tenure.outcome=ok,tenure.resource=db"])
		assert.NotContains(t, fmt.Sprint(all, tracetest.SpanStubsFromReadOnlySpans(r.spans.Ended())), "secret")
	})
}
