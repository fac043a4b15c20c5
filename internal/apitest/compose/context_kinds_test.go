package compose_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
)

// eachContext calls check, while the context is alive, with each kind that tenure makes from ctx.
func eachContext(t *testing.T, parent func() context.Context, check func(*testing.T, context.Context)) {
	type user = func(context.Context) error
	for name, run := range map[string]func(context.Context, user) error{
		"a body": func(ctx context.Context, f user) error {
			return tenure.Use(ctx, tenure.Observe(tenure.Watch(One, UntilCancelled), "db", tenure.Observers()), func(ctx context.Context, _ int) error { return f(ctx) })
		},
		"an open": func(ctx context.Context, f user) error {
			return tenure.Use(ctx, tenure.Timeout(Opening(f), time.Hour), Nop)
		},
		"a shared open": func(ctx context.Context, f user) error {
			return tenure.Use(ctx, tenure.Shared(Opening(f)), Nop)
		},
		"a close": func(ctx context.Context, f user) error { return tenure.Use(ctx, Closing(f), Nop) },
		"a close with a deadline": func(ctx context.Context, f user) error {
			return tenure.Use(ctx, tenure.CloseTimeout(Closing(f), time.Hour), Nop)
		},
		"a monitor": func(ctx context.Context, f user) error {
			checked := deferred.NewPromise[int]()
			watched := tenure.Watch(One, func(ctx context.Context, _ int) error { defer checked.Resolve(0); return f(ctx) })
			return tenure.Use(ctx, watched, func(context.Context, int) error { return FailureOf(checked.Deferred()) })
		},
		"a task of a scope": func(ctx context.Context, f user) error {
			return tenure.Use(ctx, scope.New(), func(_ context.Context, s *scope.Scope) error {
				return errors.Join(s.Spawn(f), s.Wait(context.Background()))
			})
		},
		"a task of a pool": func(ctx context.Context, f user) error {
			return tenure.Use(context.Background(), executor.Serial(), func(_ context.Context, e executor.Executor) error { return executor.Post(ctx, e, f) })
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			checked := false
			err := run(parent(), func(ctx context.Context) error { check(t, ctx); checked = true; return nil })
			if !errors.Is(err, context.Canceled) { // check may have cancelled the parent
				require.NoError(t, err)
			}
			synctest.Wait() // a caller who is cancelled does not wait for a shared open
			require.True(t, checked)
		})
	}
}

func TestAContextKeepsToTheParentThatItFirstSaw(t *testing.T) {
	var framework *testkit.Forwarder
	var endRequest context.CancelFunc
	eachContext(t, func() context.Context {
		var request context.Context
		request, endRequest = context.WithCancel(context.Background())
		framework = testkit.Forward(request)
		return framework
	}, func(t *testing.T, ctx context.Context) {
		done, request := ctx.Done(), framework.Inner()
		defer endRequest()
		framework.Swap(testkit.Dead()) // as a middleware leaves it, which sets a timeout and defers the cancel
		defer framework.Swap(request)
		assert.NoError(t, ctx.Err())
		assert.NoError(t, context.Cause(ctx))
		assert.Equal(t, done, ctx.Done())
	})
}
