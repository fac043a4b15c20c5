package scope_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

var errTask, errOther = errors.New("task failed"), errors.New("something else failed")

func nop(context.Context) error { return nil }

func untilCancelled(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func after(d time.Duration, task func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		<-time.After(d)
		return task(ctx)
	}
}

func open(t *testing.T, opts ...scope.Option) (*scope.Scope, *tenure.Handle[*scope.Scope]) {
	t.Helper()
	h, err := tenure.Open(t.Context(), scope.New(opts...))
	require.NoError(t, err)
	return h.Value(), h
}

func TestACleanReleaseWaitsForTasksWhichMayStillSpawn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, h := open(t)
		var ran bool
		require.NoError(t, s.Spawn(after(time.Second, func(context.Context) error {
			return s.Spawn(after(time.Second, func(ctx context.Context) error { ran = ctx.Err() == nil; return nil }))
		})))
		require.NoError(t, h.Close())
		assert.True(t, ran)

		require.ErrorIs(t, s.Spawn(nop), scope.ErrClosed)
		require.ErrorIs(t, s.Nest(t.Context(), nop), scope.ErrClosed)
		d, cancel := scope.Go(s, func(context.Context) (int, error) { return 1, nil })
		cancel()
		_, err := d.Wait()
		assert.ErrorIs(t, err, scope.ErrClosed)
	})
}

func TestAFailedOrCancelledUseCancelsTasksAndWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, bodyErr := range []error{errOther, nil} {
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			var cause error
			err := tenure.Use(ctx, scope.New(), func(_ context.Context, s *scope.Scope) error {
				require.NoError(t, s.Spawn(func(ctx context.Context) error {
					<-ctx.Done()
					<-time.After(time.Second)
					cause = context.Cause(ctx)
					return ctx.Err()
				}))
				return bodyErr
			})
			cancel()
			if bodyErr != nil {
				assert.Same(t, bodyErr, err)
				assert.Same(t, bodyErr, cause)
			} else {
				require.ErrorIs(t, cause, context.DeadlineExceeded)
				require.ErrorIs(t, err, context.DeadlineExceeded, "the work was not finished")
			}
		}
	})
}

func TestAFailedTaskIsALoss(t *testing.T) {
	for name, c := range map[string]struct {
		task tenuretest.Hook
		want error
	}{
		"error":                     {tenuretest.Fail(errTask), errTask},
		"panic":                     {tenuretest.Panic(errTask), errTask},
		"Goexit":                    {func(context.Context) error { runtime.Goexit(); return nil }, deferred.ErrGoexit},
		"a cancellation of its own": {tenuretest.Fail(context.Canceled), context.Canceled},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			err := tenure.Use(t.Context(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
				require.NoError(t, s.Spawn(func(ctx context.Context) error { <-ctx.Done(); return errOther }))
				require.NoError(t, s.Spawn(c.task))
				require.NoError(t, s.Wait(t.Context()), "the sibling is cancelled while the holder still runs")
				require.ErrorIs(t, context.Cause(ctx), c.want)
				return nil
			})
			for _, want := range []error{tenure.ErrLost, c.want, errOther} {
				require.ErrorIs(t, err, want)
			}
		})
	}
}

func TestATaskThatFailsDuringTheReleaseFailsTheUseForWhatLiesBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var exit error
		tx := tenure.Bracket(func(context.Context) (int, error) { return 0, nil },
			func(_ context.Context, _ int, why error) error { exit = why; return nil })
		r := tenure.Bind(tx, func(int) tenure.Resource[*scope.Scope, error] { return scope.New() })
		err := tenure.Use(t.Context(), r, func(_ context.Context, s *scope.Scope) error {
			return errors.Join(s.Spawn(untilCancelled), s.Spawn(after(time.Second, tenuretest.Fail(errTask))))
		})
		require.EqualError(t, err, "tenure: resource lost: task failed")
		require.ErrorIs(t, exit, errTask)

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err = tenure.Use(ctx, r, func(_ context.Context, s *scope.Scope) error { return s.Spawn(untilCancelled) })
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorIs(t, exit, context.DeadlineExceeded)
	})
}

func TestALossBelowCancelsTasksThatAreDraining(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		conn := tenure.Shared(tenure.Watch(tenure.Return[error](1), func(context.Context, int) error {
			<-time.After(time.Second)
			return errOther
		}))
		other, err := tenure.Open(t.Context(), conn)
		require.NoError(t, err)
		r := tenure.Bind(conn, func(int) tenure.Resource[*scope.Scope, error] { return scope.New() })
		err = tenure.Use(t.Context(), r, func(_ context.Context, s *scope.Scope) error { return s.Spawn(untilCancelled) })
		require.ErrorIs(t, err, errOther)
		assert.ErrorIs(t, other.Close(), errOther)
	})
}

func TestStopCancelsTasksAndIsNoFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		assert.NoError(t, tenure.Use(t.Context(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
			require.NoError(t, s.Wait(testkit.Dead()), "an empty scope wins over a dead context")
			require.NoError(t, s.Spawn(untilCancelled))
			require.ErrorIs(t, s.Wait(testkit.Dead()), context.Canceled)
			s.Stop()
			require.NoError(t, s.Spawn(untilCancelled))
			require.ErrorIs(t, s.Nest(ctx, func(ctx context.Context) error { return ctx.Err() }), context.Canceled)
			return errors.Join(s.Wait(ctx), ctx.Err())
		}))
	})
}

func TestGoGivesAResultAndCanBeCancelledAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, h := open(t)
		slow, _ := scope.Go(s, func(ctx context.Context) (int, error) { <-time.After(time.Second); return 7, ctx.Err() })
		doomed, cancel := scope.Go(s, func(ctx context.Context) (int, error) { return 0, untilCancelled(ctx) })
		cancel()
		_, err := doomed.Wait()
		require.ErrorIs(t, err, context.Canceled)
		n, err := slow.Wait()
		require.NoError(t, err)
		assert.Equal(t, 7, n)
		require.NoError(t, h.Err())

		broken, _ := scope.Go(s, func(context.Context) (int, error) { panic(errTask) })
		_, err = broken.Wait()
		require.ErrorIs(t, err, errTask)
		assert.ErrorIs(t, h.Close(), errTask)
	})
}

func TestNestCountsInTheScopeAndKeepsItsError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, h := open(t)
		require.ErrorIs(t, s.Nest(t.Context(), tenuretest.Panic(errTask)), errTask)
		require.ErrorIs(t, s.Nest(testkit.Dead(), tenuretest.Panic("ran")), context.Canceled)

		go func() { assert.ErrorIs(t, s.Nest(t.Context(), untilCancelled), context.Canceled) }()
		synctest.Wait()
		released := h.Release(t.Context())
		synctest.Wait()
		require.True(t, released.Peek().IsAbsent())
		s.Stop()
		_, err := released.Wait()
		assert.NoError(t, err)
	})
}

func TestALimitHoldsSpawnBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, h := open(t, scope.WithLimit(2))
		start := time.Now()
		for range 6 {
			require.NoError(t, s.Spawn(after(time.Second, nop)))
		}
		assert.Equal(t, 2*time.Second, time.Since(start))
		require.ErrorIs(t, s.TrySpawn(nop), limit.ErrFull)

		s.Stop()
		require.ErrorIs(t, s.Spawn(nop), scope.ErrClosed)
		d, _ := scope.Go(s, func(context.Context) (int, error) { return 1, nil })
		_, err := d.Wait()
		require.ErrorIs(t, err, scope.ErrClosed)
		require.NoError(t, h.Close())
		assert.Equal(t, 3*time.Second, time.Since(start))
	})
}

func TestAMillionShortTasksLeaveMemoryFlat(t *testing.T) {
	s, h := open(t, scope.WithLimit(16))
	n := testkit.Million(t)
	var ran atomic.Int64
	before := testkit.Heap()
	for range n / 2 {
		_ = s.Spawn(func(context.Context) error { ran.Add(1); return nil })
		scope.Go(s, func(context.Context) (int64, error) { return ran.Add(1), nil })
	}
	require.NoError(t, s.Wait(t.Context()))
	assert.Less(t, testkit.Heap()-before, int64(256<<10))
	assert.EqualValues(t, n, ran.Load())
	assert.NoError(t, h.Close())
}

func TestMisuseNamesItsCause(t *testing.T) {
	s, h := open(t)
	require.ErrorContains(t, s.Spawn(nil), "nil task")
	require.ErrorContains(t, new(scope.Scope).Spawn(nop), "does not come from New")
	assert.PanicsWithValue(t, "scope.WithLimit: the limit must be positive", func() { scope.WithLimit(0) })
	assert.PanicsWithValue(t, "scope.New: zero Option", func() { scope.New(scope.Option{}) })
	assert.NoError(t, h.Close())
}

func TestTheUsingContextCutsShortAScopeThatDoesNotDeriveFromIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (*scope.Scope, error) {
			return tenure.Hold(context.WithoutCancel(ctx), f, scope.New())
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := tenure.Use(ctx, r, func(_ context.Context, s *scope.Scope) error { return s.Spawn(untilCancelled) })
		assert.ErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestAfterStopOnlyARealFailureIsReported(t *testing.T) {
	for text, want := range map[string]bool{"query: %v": false, "%v, and 12 records were not saved": true, "flush after %v: disk full": true} {
		testkit.Bubble(t, text, func(t *testing.T) {
			s, h := open(t)
			require.NoError(t, s.Spawn(func(ctx context.Context) error { return fmt.Errorf(text, untilCancelled(ctx)) }))
			_, cancel := scope.Go(s, func(ctx context.Context) (int, error) { return 0, after(time.Second, untilCancelled)(ctx) })
			cancel()
			s.Stop()
			assert.Equal(t, want, h.Close() != nil)
		})
	}
}

func TestAContinuationGetsTheRoomOfTheTaskBeforeIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, h := open(t, scope.WithLimit(1))
		step := func(n int) deferred.Deferred[int] {
			d, _ := scope.Go(s, func(context.Context) (int, error) { <-time.After(time.Second); return n + 1, nil })
			return d
		}
		n, err := deferred.Bind(step(0), step).Wait()
		require.NoError(t, errors.Join(err, h.Close()))
		assert.Equal(t, 2, n)
	})
}
