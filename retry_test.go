package tenure_test

import (
	"context"
	"errors"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func everyMinute() func() time.Duration { return func() time.Duration { return time.Minute } }

func TestRetryReleasesBetweenTriesAndPausesOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := probes(t)
		mock := clock.NewMock()
		b.OnOpen(tenuretest.Fail(errOpen))
		r := tenure.Retry(then(a.Resource(), b.Resource()), tenure.RetryPolicy{Backoff: everyMinute}, tenure.WithClock(mock))
		c := call(t.Context(), r)
		b.OnOpen(nil)
		tenuretest.Advance(mock, time.Minute-1)
		require.True(t, c.blocked())
		require.Equal(t, twiceInTurn[:2], a.Events())
		tenuretest.Advance(mock, 1)
		assert.Equal(t, 1, c.finish(t))

		b.OnOpen(tenuretest.Fail(errOpen))
		c = call(t.Context(), r)
		c.giveUp(t)
		assert.ErrorIs(t, c.err(), errOpen)
	})
}

func TestRetryTriesAgainOnlyAfterWhatCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		block, _ := tenuretest.Block()
		for name, c := range map[string]struct {
			open, close tenuretest.Hook
			want        error
			tries       int
		}{
			"a refusal":         {tenuretest.Fail(errOpen), nil, errOpen, 3},
			"a timeout":         {block, nil, context.DeadlineExceeded, 3},
			"an excluded error": {tenuretest.Fail(errOther), nil, errOther, 1},
			"a cycle":           {tenuretest.Fail(tenure.ErrCycle), nil, tenure.ErrCycle, 1},
			"a panic":           {tenuretest.Panic(errOpen), nil, errOpen, 1},
			"a failed release":  {tenuretest.Fail(errOpen), tenuretest.Fail(errClose), errClose, 1},
		} {
			a, b, _ := probes(t)
			a.OnClose(c.close)
			b.OnOpen(c.open)
			r := tenure.Retry(tenure.Timeout(then(a.Resource(), b.Resource()), time.Second), tenure.RetryPolicy{
				Backoff: tenure.Exponential(3, time.Second, time.Minute),
				If:      func(err error) bool { return !errors.Is(err, errOther) },
			})
			for uses := 1; uses <= 2; uses++ {
				require.ErrorIs(t, tenure.Use(t.Context(), r, nop), c.want, name)
				require.Equal(t, uses*c.tries, a.Opens(), name)
			}
		}
	})
}

func TestAPolicyThatPanicsKeepsTheFailure(t *testing.T) {
	err := tenure.Use(t.Context(), tenure.Retry(tenure.Fail[int](errOpen), tenure.RetryPolicy{Backoff: func() func() time.Duration { panic("boom") }}), nop)
	requirePanic(t, err, "boom")
	assert.ErrorIs(t, err, errOpen)
}

func TestExponentialDoublesUpToItsLimit(t *testing.T) {
	next := tenure.Exponential(6, time.Second, 5*time.Second)()
	for _, ceiling := range []time.Duration{1, 2, 4, 5, 5} {
		pause := next()
		assert.LessOrEqual(t, pause, ceiling*time.Second)
		assert.GreaterOrEqual(t, pause, ceiling*time.Second/2)
	}
	assert.Negative(t, next())

	next = tenure.Exponential(100, time.Hour, math.MaxInt64)()
	for range 99 {
		require.Positive(t, next())
	}
}

func TestRetryTriesAgainAfterALossDuringTheAcquisition(t *testing.T) {
	for name, sequence := range sequences {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, b, _ := probes(t)
			block, _ := tenuretest.Block()
			b.OnOpen(block)
			base, kill := mortal(a.Resource())
			c := call(t.Context(), tenure.Retry(sequence(base, b.Resource(), one), tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}))
			b.OnOpen(nil)
			kill(errDied)
			c.finish(t)
			assert.Equal(t, 2, a.Opens())
		})
	}
}

func TestAPanicStaysOneThroughDoAndDefine(t *testing.T) {
	a, b, _ := probes(t)
	a.OnOpen(tenuretest.Panic("boom"))
	firstError := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		_, err := tenure.Hold(ctx, f, a.Resource())
		_, _ = tenure.Hold(ctx, f, tenure.Timeout(one, 0))
		return 0, err
	})
	requirePanic(t, tenure.Use(t.Context(), tenure.Recover(firstError, func(error) res { return one }), nop), "boom")

	b.OnClose(tenuretest.Fail(errClose))
	unwinding := wrappers["Define"](then(b.Resource(), tenure.Fail[int](errOpen)))
	require.ErrorIs(t, tenure.Use(t.Context(), tenure.Retry(unwinding, tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}), nop), errClose)
	assert.Equal(t, 1, b.Opens())
}
