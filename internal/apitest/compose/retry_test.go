package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func everyMinute() func() time.Duration { return func() time.Duration { return time.Minute } }

func TestRetryReleasesBetweenTriesAndPausesOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := Probes(t)
		mock := clock.NewMock()
		b.OnOpen(tenuretest.Fail(ErrOpen))
		r := tenure.Retry(Then(a.Resource(), b.Resource()), tenure.RetryPolicy{Backoff: everyMinute}, tenure.WithClock(mock))
		c := Call(t.Context(), r)
		b.OnOpen(nil)
		tenuretest.Advance(mock, time.Minute-1)
		require.True(t, c.Blocked())
		require.Equal(t, TwiceInTurn[:2], a.Events())
		tenuretest.Advance(mock, 1)
		assert.Equal(t, 1, c.Finish(t))

		b.OnOpen(tenuretest.Fail(ErrOpen))
		c = Call(t.Context(), r)
		c.GiveUp(t)
		assert.ErrorIs(t, c.Err(), ErrOpen)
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
			"a refusal":         {tenuretest.Fail(ErrOpen), nil, ErrOpen, 3},
			"a timeout":         {block, nil, context.DeadlineExceeded, 3},
			"an excluded error": {tenuretest.Fail(ErrOther), nil, ErrOther, 1},
			"a cycle":           {tenuretest.Fail(tenure.ErrCycle), nil, tenure.ErrCycle, 1},
			"a panic":           {tenuretest.Panic(ErrOpen), nil, ErrOpen, 1},
			"a failed release":  {tenuretest.Fail(ErrOpen), tenuretest.Fail(ErrClose), ErrClose, 1},
		} {
			a, b, _ := Probes(t)
			a.OnClose(c.close)
			b.OnOpen(c.open)
			r := tenure.Retry(tenure.Timeout(Then(a.Resource(), b.Resource()), time.Second), tenure.RetryPolicy{
				Backoff: tenure.Exponential(3, time.Second, time.Minute),
				If:      func(err error) bool { return !errors.Is(err, ErrOther) },
			})
			for uses := 1; uses <= 2; uses++ {
				require.ErrorIs(t, tenure.Use(t.Context(), r, Nop), c.want, name)
				require.Equal(t, uses*c.tries, a.Opens(), name)
			}
		}
	})
}

func TestAPolicyThatPanicsKeepsTheFailure(t *testing.T) {
	err := tenure.Use(t.Context(), tenure.Retry(tenure.Fail[int](ErrOpen), tenure.RetryPolicy{Backoff: func() func() time.Duration { panic("boom") }}), Nop)
	RequirePanic(t, err, "boom")
	assert.ErrorIs(t, err, ErrOpen)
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
			a, b, _ := Probes(t)
			block, _ := tenuretest.Block()
			b.OnOpen(block)
			base, kill := Mortal(a.Resource())
			c := Call(t.Context(), tenure.Retry(sequence(base, b.Resource(), One), tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}))
			b.OnOpen(nil)
			kill(ErrDied)
			c.Finish(t)
			assert.Equal(t, 2, a.Opens())
		})
	}
}

func TestAPanicStaysOneThroughDoAndDefine(t *testing.T) {
	a, b, _ := Probes(t)
	a.OnOpen(tenuretest.Panic("boom"))
	firstError := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		_, err := tenure.Hold(ctx, f, a.Resource())
		_, _ = tenure.Hold(ctx, f, tenure.Timeout(One, 0))
		return 0, err
	})
	RequirePanic(t, tenure.Use(t.Context(), tenure.Recover(firstError, func(error) Res { return One }), Nop), "boom")

	b.OnClose(tenuretest.Fail(ErrClose))
	unwinding := Wrappers["Define"](Then(b.Resource(), tenure.Fail[int](ErrOpen)))
	require.ErrorIs(t, tenure.Use(t.Context(), tenure.Retry(unwinding, tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}), Nop), ErrClose)
	assert.Equal(t, 1, b.Opens())
}
