package compose_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/inspect"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// endsWait checks that wait blocks until an unruly context ends, and then reports a cancellation.
func endsWait(t *testing.T, name string, wait func(*testing.T, context.Context) error) {
	for kind, unruly := range testkit.UnrulyContexts {
		testkit.Bubble(t, name+"/"+kind, func(t *testing.T) {
			ctx, end := unruly()
			result := deferred.Go(ctx, func(ctx context.Context) (int, error) { return 0, wait(t, ctx) })
			require.True(t, Pending(result))
			end()
			require.False(t, Pending(result))
			require.ErrorIs(t, FailureOf(result), context.Canceled)
		})
	}
}

// neverOpens uses r, which must fail without a refusal.
func neverOpens[A any](ctx context.Context, t *testing.T, r tenure.Resource[A, error]) error {
	result, err := tenure.UseTyped(ctx, r, func(context.Context, A) (int, error) { return 0, errors.New("the body ran") })
	assert.NotErrorIs(t, result.LeftOrEmpty(), context.Canceled, "a cancellation is no refusal")
	return err
}

func TestAnUnrulyContextCancelsAnAcquisition(t *testing.T) {
	for name, wrap := range Wrappers {
		endsWait(t, name+"/a permit", func(t *testing.T, ctx context.Context) error {
			var mutex limit.Mutex
			defer MustOpen(t, mutex.Permit()).Close()
			return neverOpens(ctx, t, wrap(Then(mutex.Permit(), One)))
		})
		endsWait(t, name+"/an open with a context of its own", func(t *testing.T, ctx context.Context) error {
			return neverOpens(ctx, t, wrap(tenure.Timeout(Opening(WaitForCancel), time.Hour)))
		})
	}
}

func TestAnUnrulyContextCancelsEveryOtherWait(t *testing.T) {
	untilDone := func(ctx context.Context) error { return UntilCancelled(ctx, 0) }
	for name, wait := range map[string]func(*testing.T, context.Context) error{
		"the body of a watched value": func(_ *testing.T, ctx context.Context) error {
			return tenure.Use(ctx, tenure.Watch(One, UntilCancelled), UntilCancelled)
		},
		"Await": func(_ *testing.T, ctx context.Context) error {
			_, err := deferred.NewPromise[int]().Deferred().Await(ctx)
			return err
		},
		"Delay": func(_ *testing.T, ctx context.Context) error { return FailureOf(executor.Delay(ctx, time.Hour)) },
		"Cond.Wait": func(t *testing.T, ctx context.Context) error {
			var mutex limit.Mutex
			defer MustOpen(t, mutex.Permit()).Close()
			return limit.NewCond(&mutex).Wait(ctx)
		},
		"Block": func(_ *testing.T, ctx context.Context) error {
			block, _ := tenuretest.Block()
			return block(ctx)
		},
		"the release of a scope": func(_ *testing.T, ctx context.Context) error {
			return tenure.Use(ctx, scope.New(), func(_ context.Context, s *scope.Scope) error { return s.Spawn(untilDone) })
		},
		"Spawn": func(_ *testing.T, ctx context.Context) error {
			return tenure.Use(ctx, scope.New(scope.WithLimit(1)), func(_ context.Context, s *scope.Scope) error {
				gate := make(chan struct{})
				defer close(gate)
				return errors.Join(s.Spawn(func(context.Context) error { <-gate; return nil }), s.Spawn(untilDone))
			})
		},
		"Scope.Wait": func(t *testing.T, ctx context.Context) error {
			s := MustOpen(t, scope.New())
			defer s.Close()
			defer s.Value().Stop()
			return errors.Join(s.Value().Spawn(untilDone), s.Value().Wait(ctx))
		},
		"Nest": func(t *testing.T, ctx context.Context) error {
			s := MustOpen(t, scope.New())
			defer s.Close()
			return s.Value().Nest(ctx, untilDone)
		},
		"a task": func(t *testing.T, ctx context.Context) error {
			pool := MustOpen(t, executor.Serial())
			defer pool.Close()
			return FailureOf(executor.Submit(ctx, pool.Value(), func(ctx context.Context) (int, error) { return 0, untilDone(ctx) }))
		},
		"the release of a pool": func(t *testing.T, ctx context.Context) error {
			return tenure.Use(ctx, executor.Serial(executor.WithErrorHandler(func(error) {})), func(_ context.Context, e executor.Executor) error {
				return executor.Post(t.Context(), e, untilDone)
			})
		},
		"a full queue": func(t *testing.T, ctx context.Context) error {
			pool := MustOpen(t, executor.Serial(executor.WithQueueLimit(1)))
			defer pool.Close()
			block, unblock := tenuretest.Block()
			defer unblock()
			_, err := executor.PostAll(t.Context(), pool.Value(), block, block)
			return errors.Join(err, executor.Post(ctx, pool.Value(), block))
		},
		"WaitFor": func(t *testing.T, ctx context.Context) error {
			manual := MustOpen(t, executor.Manual())
			defer manual.Close()
			return manual.Value().WaitFor(ctx, 1)
		},
		"a turn on an executor": func(t *testing.T, ctx context.Context) error {
			manual := MustOpen(t, executor.Manual())
			defer manual.Close()
			return neverOpens(ctx, t, executor.On(manual.Value(), One))
		},
		"room in an observed table": func(t *testing.T, ctx context.Context) error {
			memo := tenure.Memo(func(int) Res { return One }, tenure.WithCapacity(1), tenure.WithObserver("db", tenure.Observers(inspect.NewInventory())))
			defer MustOpen(t, memo(1)).Close()
			return neverOpens(ctx, t, memo(2))
		},
		"a pause of Retry": func(_ *testing.T, ctx context.Context) error {
			return tenure.Use(ctx, tenure.Retry(tenure.Fail[int](ErrOpen), tenure.RetryPolicy{Backoff: tenure.Exponential(2, time.Hour, time.Hour)}), Nop)
		},
	} {
		endsWait(t, name, wait)
	}
}

func TestAValueThatArrivesAfterAnUnrulyCallerLeftIsClosed(t *testing.T) {
	for name, acquire := range map[string]func(context.Context, Res) error{
		"Acquire": func(ctx context.Context, r Res) error { _, err := r.Acquire(ctx).Await(ctx); return err },
		"Shared":  func(ctx context.Context, r Res) error { _, err := tenure.Open(ctx, tenure.Shared(r)); return err },
	} {
		endsWait(t, name, func(_ *testing.T, ctx context.Context) error {
			gate, closed := make(chan struct{}), make(chan struct{})
			err := acquire(ctx, tenure.New(
				func(context.Context) (int, error) { <-gate; return 1, nil },
				func(context.Context, int) error { close(closed); return nil }))
			close(gate)
			<-closed
			return err
		})
	}
}
