package compose_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestUseAsyncHoldsTheValueUntilTheDeferredIsDetermined(t *testing.T) {
	for _, meanwhile := range []string{"nothing", "a cancellation", "a loss"} {
		testkit.Bubble(t, meanwhile, func(t *testing.T) {
			a, _, _ := Probes(t)
			r, kill := Mortal(a.Resource())
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			var work deferred.Promise[string]
			var given context.Context
			use := tenure.UseAsync(ctx, r, func(ctx context.Context, _ int) tenure.Deferred[string] {
				given = ctx
				return work.Deferred()
			})
			synctest.Wait()
			switch meanwhile {
			case "a cancellation":
				cancel()
			case "a loss":
				kill(ErrDied)
			}
			require.True(t, Pending(use))
			assert.Equal(t, 1, a.Held())
			assert.Equal(t, meanwhile != "nothing", given.Err() != nil, "the work is told to stop")

			work.Resolve("done")
			result, err := use.Wait()
			assert.Zero(t, a.Held())
			if meanwhile == "a loss" {
				RequireAll(t, err, tenure.ErrLost, ErrDied)
			} else {
				require.NoError(t, err)
				assert.Equal(t, "done", result.MustRight())
			}
		})
	}
}

func TestTheErrorOfTheDeferredIsTheErrorOfTheBody(t *testing.T) {
	type work = tenure.Deferred[int]
	for want, body := range map[string]func(context.Context, int) work{
		"body failed":   func(context.Context, int) work { return deferred.Failed[int](ErrBody) },
		"zero Deferred": func(context.Context, int) (zero work) { return zero },
		"panic: early":  func(context.Context, int) work { panic("early") },
		"panic: late": func(ctx context.Context, _ int) work {
			return deferred.Lazy(ctx, func(context.Context) (int, error) { panic("late") })
		},
	} {
		var w Witness
		require.ErrorContains(t, FailureOf(tenure.UseAsync(t.Context(), w.Resource(), body)), want)
		assert.ErrorContains(t, w.Exit, want, "the close is told")
	}
}

func TestUseAsyncRunsNoBodyAfterARefusalAndOpensNothingForANilBody(t *testing.T) {
	result, err := tenure.UseAsync(t.Context(), tenure.Fail[int](403), func(context.Context, int) tenure.Deferred[int] { panic("ran") }).Wait()
	require.NoError(t, err)
	assert.Equal(t, 403, result.MustLeft())

	a, _, _ := Probes(t)
	require.ErrorContains(t, FailureOf(tenure.UseAsync[int, int](t.Context(), a.Resource(), nil)), "nil body")
	assert.Zero(t, a.Opens())
}
