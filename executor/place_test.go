package executor_test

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
	"github.com/tenure/tenure/tenuretest"
)

func use(context.Context, int) error { return nil }

func TestThenContinuesOnTheExecutor(t *testing.T) {
	m, _ := open(t, executor.Manual())
	double := func(_ context.Context, n int) (int, error) { return 2 * n, nil }
	p := deferred.NewPromise[int]()
	d := executor.Then(t.Context(), m, p.Deferred(), double)
	require.Zero(t, m.Len())
	p.Resolve(21)
	require.True(t, d.Peek().IsAbsent())
	m.RunOne()
	assert.Equal(t, 42, d.Peek().MustGet().MustGet())
	assert.ErrorIs(t, failure(executor.Then(t.Context(), m, deferred.Failed[int](errTask), double)), errTask)
}

func TestOnOpensAndClosesOnTheExecutor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := open(t, executor.Manual())
		p := tenuretest.NewProbe(t, "a")
		var opened context.Context
		p.OnOpen(func(ctx context.Context) error { opened = ctx; return nil })
		p.OnClose(func(context.Context) error { return errors.Join(opened.Err(), errTask) })
		d := tenure.With(t.Context(), executor.On(m, p.Resource()), func(context.Context, int) (int, error) { return 0, nil })
		for held := range 2 {
			synctest.Wait()
			require.Equal(t, held, p.Held())
			require.True(t, m.RunOne())
		}
		assert.EqualError(t, failure(d), "task failed")
	})
}

func TestOnGivesUpItsPlaceInTheQueue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, _ := open(t, executor.Manual())
		p := tenuretest.NewProbe(t, "a")
		require.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(executor.On(m, p.Resource()), time.Second), use), context.DeadlineExceeded)
		m.Drain()
		assert.Zero(t, p.Opens())
	})
}

func TestOnDoesNotWaitForItsOwnWorker(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		e, _ := open(t, k())
		p := tenuretest.NewProbe(t, "a")
		r := executor.On(e, executor.On(e, p.Resource()))
		require.NoError(t, tenure.Use(t.Context(), r, use))
		require.NoError(t, failure(submit(t.Context(), e, func(ctx context.Context) error { return tenure.Use(ctx, r, use) })))

		p.OnClose(goexit)
		require.ErrorIs(t, tenure.Use(t.Context(), executor.On(e, p.Resource()), use), deferred.ErrGoexit)
		p.OnOpen(goexit)
		assert.ErrorIs(t, tenure.Use(t.Context(), r, use), deferred.ErrGoexit)
	})
}

func TestAShutdownInterruptsAnOpenButLeaksNoValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, h := open(t, executor.Serial())
		p := tenuretest.NewProbe(t, "a")
		var opened context.Context
		p.OnOpen(func(ctx context.Context) error { opened = ctx; return nil })
		held, err := tenure.Open(t.Context(), executor.On(e, p.Resource()))
		require.NoError(t, err)

		p.OnOpen(untilCancelled)
		opening := executor.On(e, p.Resource()).Acquire(t.Context())
		synctest.Wait()
		require.NoError(t, h.CloseWith(t.Context(), errBody))
		require.ErrorIs(t, failure(opening), executor.ErrShutdown)
		require.NoError(t, opened.Err())
		require.ErrorContains(t, held.Close(), "released off the executor")
		assert.Zero(t, p.Held())
	})
}
