package executor_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestDelayEndsWithTheClockOrItsContext(t *testing.T) {
	mock := clock.NewMock()
	ctx, cancel := context.WithCancel(t.Context())
	short, long := executor.Delay(ctx, time.Second, executor.WithClock(mock)), executor.Delay(ctx, time.Hour, executor.WithClock(mock))
	require.NoError(t, failure(executor.Delay(ctx, 0, executor.WithClock(mock))))
	tenuretest.Advance(mock, time.Second-1)
	require.True(t, short.Peek().IsAbsent())
	tenuretest.Advance(mock, 1)
	require.True(t, short.Peek().MustGet().IsOk())
	cancel()
	require.ErrorIs(t, failure(long), context.Canceled)
	assert.ErrorIs(t, failure(executor.Delay(ctx, 0)), context.Canceled)
}

func TestACallbackMayStopAnotherTimer(t *testing.T) {
	mock := clock.NewMock()
	runs := 0
	_, later := open(t, executor.After(2*time.Second, func(context.Context) error { runs += 100; return nil }, executor.WithClock(mock)))
	open(t, executor.After(time.Second, func(context.Context) error { runs++; return later.Close() }, executor.WithClock(mock)))
	tenuretest.Advance(mock, time.Hour)
	assert.Equal(t, 1, runs)
}

func TestAPeriodCanBeChanged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock := clock.NewMock()
		var at []int64
		timer, h := open(t, executor.Every(5*time.Second, time.Hour, func(context.Context) error {
			at = append(at, mock.Now().Unix())
			return nil
		}, executor.WithClock(mock)))
		for _, step := range [][2]time.Duration{{10, 17}, {4, 7}, {100, 30}, {20, 20}} {
			require.NoError(t, timer.SetPeriod(step[0]*time.Second))
			tenuretest.Advance(mock, step[1]*time.Second)
		}
		require.ErrorContains(t, timer.SetPeriod(0), "must be positive")
		require.NoError(t, h.Close())
		require.NoError(t, timer.SetPeriod(time.Second))
		tenuretest.Advance(mock, time.Hour)
		assert.Equal(t, []int64{5, 15, 19, 23, 54, 74}, at)
	})
}

func TestASlowOrBrokenCallbackNeitherPilesUpNorStopsTheTimer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		var at []time.Duration
		start := time.Now()
		runs := []tenuretest.Hook{
			func(context.Context) error { <-time.After(3500 * time.Millisecond); return nil },
			tenuretest.Panic(errTask), goexit, nop,
		}
		_, h := open(t, executor.Every(0, time.Second, func(ctx context.Context) error {
			at = append(at, time.Since(start)/time.Second)
			return runs[len(at)-1](ctx)
		}, executor.WithErrorHandler(handled.Add)))
		<-time.After(6500 * time.Millisecond)
		require.NoError(t, h.Close())
		assert.Equal(t, []time.Duration{0, 4, 5, 6}, at)
		require.ErrorIs(t, handled.Err(), errTask)
		assert.ErrorIs(t, handled.Err(), deferred.ErrGoexit)
	})
}

func TestTheReleaseWaitsForARunAndCancelsItOnlyAfterAFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, bodyErr := range []error{nil, errBody} {
			var handled testkit.Errors
			cause := errTask
			r := executor.After(0, func(ctx context.Context) error {
				defer func() { cause = context.Cause(ctx) }()
				return second(ctx)
			}, executor.WithErrorHandler(handled.Add))
			require.ErrorIs(t, tenure.Use(t.Context(), r, func(context.Context, deferred.Unit) error { synctest.Wait(); return bodyErr }), bodyErr)
			require.ErrorIs(t, cause, bodyErr)
			assert.Empty(t, handled.List())
		}
	})
}

func TestACallbackMayCloseItsOwnTimer(t *testing.T) {
	mock, runs := clock.NewMock(), 0
	var h *tenure.Handle[*executor.Timer]
	_, h = open(t, executor.Every(time.Second, time.Second, func(context.Context) error { runs++; return h.Close() }, executor.WithClock(mock)))
	tenuretest.Advance(mock, time.Minute)
	assert.Equal(t, 1, runs)
}
