package executor_test

import (
	"cmp"
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestACleanReleaseFinishesQueuedWorkAndRefusesOutsiders(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		e, h := open(t, k())
		var finished atomic.Int32
		var chain func(n int) func(context.Context) error
		chain = func(n int) func(context.Context) error {
			return func(ctx context.Context) error {
				if err := second(ctx); err != nil || n == 0 {
					finished.Add(1)
					return err
				}
				return executor.Post(ctx, e, chain(n-1))
			}
		}
		_, err := executor.PostAll(t.Context(), e, chain(3), chain(0))
		require.NoError(t, err)
		released := h.Release(t.Context())
		synctest.Wait()
		require.ErrorIs(t, executor.Post(t.Context(), e, nop), executor.ErrShutdown)
		require.NoError(t, failure(released))
		assert.EqualValues(t, 2, finished.Load())
		assert.ErrorIs(t, failure(submit(t.Context(), e, nop)), executor.ErrShutdown)
	})
}

func TestAFailedOrCancelledUseDiscardsQueuedWorkAndCancelsTheRest(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		for _, bodyErr := range []error{errBody, nil} {
			var handled testkit.Errors
			var running, queued, blocked deferred.Deferred[int]
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			r := k(executor.WithErrorHandler(handled.Add), executor.WithQueueLimit(2))
			err := tenure.Use(ctx, r, func(_ context.Context, e executor.Executor) error {
				running = submit(t.Context(), e, func(ctx context.Context) error {
					<-ctx.Done()
					<-queued.Done()
					_ = second(ctx)
					return context.Cause(ctx)
				})
				queued = submit(t.Context(), e, tenuretest.Panic("ran"))
				deferred.Map(deferred.Bind(queued, deferred.Ready), func(int) int { panic("ran") })
				require.NoError(t, executor.Post(t.Context(), e, tenuretest.Panic("ran")))
				blocked = deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return submit(ctx, e, nop).Wait() })
				synctest.Wait()
				return bodyErr
			})
			cancel()
			require.ErrorIs(t, err, cmp.Or(bodyErr, context.DeadlineExceeded))
			require.True(t, running.Peek().IsPresent())
			for _, err := range []error{failure(running), failure(queued), failure(blocked), handled.Err()} {
				require.ErrorIs(t, err, executor.ErrShutdown)
			}
		}
	})
}

func TestATaskMayShutDownItsOwnExecutor(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		for name, shutDown := range map[string]func(context.Context, *tenure.Handle[executor.Executor]) error{
			"Close":     func(_ context.Context, h *tenure.Handle[executor.Executor]) error { return h.Close() },
			"Release":   func(ctx context.Context, h *tenure.Handle[executor.Executor]) error { h.Release(ctx); return nil },
			"CloseWith": func(ctx context.Context, h *tenure.Handle[executor.Executor]) error { return h.CloseWith(ctx, errBody) },
		} {
			e, h := open(t, k())
			closer := submit(t.Context(), e, func(ctx context.Context) error { _ = second(ctx); return shutDown(ctx, h) })
			slow := func(ctx context.Context) error { _ = second(ctx); return second(ctx) }
			rest := deferred.All(submit(t.Context(), e, slow), submit(t.Context(), e, slow))
			require.NoError(t, failure(closer), name)
			require.Equal(t, name == "CloseWith", failure(rest) != nil, name)
			require.NoError(t, h.Close())
		}
	})
}

func TestTasksAndOutsidersMayAllCloseARuntime(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		for _, outsideFirst := range []bool{false, true} {
			pair := tenure.Par2(k(), executor.Serial(), func(e, _ executor.Executor) executor.Executor { return e })
			e, h := open(t, tenure.Bind(executor.PerTask(), func(executor.Executor) tenure.Resource[executor.Executor, error] { return pair }))
			closer := func(ctx context.Context) error { _ = second(ctx); return h.Close() }
			closers := deferred.All(submit(t.Context(), e, closer), submit(t.Context(), e, closer))
			if outsideFirst {
				require.NoError(t, h.Close())
			}
			require.NoError(t, failure(closers))
			require.NoError(t, h.Close())
		}
	})
}

func TestWorkThatIsCutShortFailsTheUseForWhatLiesBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var exit error
		tx := tenure.Bracket(func(context.Context) (int, error) { return 0, nil },
			func(_ context.Context, _ int, why error) error { exit = why; return nil })
		r := tenure.Bind(tx, func(int) tenure.Resource[executor.Executor, error] { return executor.Pool(1) })
		for _, busy := range []bool{true, false} {
			ctx, cancel := context.WithCancel(t.Context())
			err := tenure.Use(ctx, r, func(_ context.Context, e executor.Executor) error {
				if busy {
					submit(t.Context(), e, untilCancelled)
				}
				cancel()
				return nil
			})
			assert.Equal(t, []bool{busy, busy}, []bool{err != nil, exit != nil})
		}
	})
}

func TestAnErrorHandlerMayCloseItsOwnExecutor(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		for _, exit := range []error{nil, errBody} {
			var h *tenure.Handle[executor.Executor]
			_, h = open(t, k(executor.WithErrorHandler(func(err error) { assert.NoError(t, h.CloseWith(t.Context(), err)) })))
			_, err := executor.PostAll(t.Context(), h.Value(), second, tenuretest.Fail(errTask), nop, nop)
			require.NoError(t, err)
			assert.NoError(t, h.CloseWith(t.Context(), exit))
		}
	})
	testkit.Bubble(t, "while it is cleared", func(t *testing.T) {
		var h *tenure.Handle[*executor.ManualExecutor]
		_, h = open(t, executor.Manual(executor.WithErrorHandler(func(error) { assert.NoError(t, h.Close()) })))
		_, err := executor.PostAll(t.Context(), h.Value(), nop, nop)
		require.NoError(t, err)
		assert.Equal(t, 2, h.Value().Clear())
	})
}
