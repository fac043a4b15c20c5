package tenure_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestATypedOpenTellsARefusalFromAnError(t *testing.T) {
	use := func(result tenure.Result[int, string], openErr, closeErr error) (tenure.Result[int, string], error) {
		return tenure.UseTyped(t.Context(), tenure.NewTyped(
			func(context.Context) (tenure.Result[int, string], error) { return result, openErr },
			func(context.Context, int) error { return closeErr }), echo)
	}
	result, err := use(tenure.Ok[string](7), nil, nil)
	require.NoError(t, err)
	require.Equal(t, 7, result.MustRight())

	result, err = use(tenure.Err[int]("no"), nil, nil)
	require.NoError(t, err)
	require.Equal(t, "no", result.MustLeft())

	result, err = use(tenure.Err[int]("ignored"), errOpen, nil)
	require.Same(t, errOpen, err)
	require.False(t, result.IsLeft())

	_, err = use(tenure.Ok[string](7), nil, errClose)
	require.Same(t, errClose, err)
	_, err = tenure.UseTyped[int, int](t.Context(), one, nil)
	assert.ErrorContains(t, err, "nil body")
}

func TestAsRefusalFindsOnlyRefusals(t *testing.T) {
	_, err := tenure.UseTyped(t.Context(), tenure.Race(tenure.Fail[int](403), tenure.Fail[int](403)), echo)
	code, ok := tenure.AsRefusal[int](fmt.Errorf("wrapped: %w", err))
	require.True(t, ok)
	require.Equal(t, 403, code)
	_, ok = tenure.AsRefusal[string](err)
	require.False(t, ok)

	ada := denied{"ada"}
	got, _ := tenure.AsRefusal[denied](tenure.Use(t.Context(), then(closing(tenuretest.Fail(errClose)), tenure.Fail[int, error](ada)), nop))
	require.Equal(t, ada, got)
	for _, r := range []res{
		opening(tenuretest.Panic(ada)), tenure.Timeout(one, 0),
		tenure.Watch(one, func(context.Context, int) error { return ada }),
	} {
		_, ok := tenure.AsRefusal[error](tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { <-ctx.Done(); return nil }))
		assert.False(t, ok)
	}
}

func TestFallbackFollowsWhatRetryWouldRetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			r    res
			want error
		}{
			"a refusal":        {tenure.Fail[int](errOpen), errOpen},
			"a timeout":        {tenure.Timeout(opening(waitForCancel), time.Second), context.DeadlineExceeded},
			"a loss":           {then(dyingAfter(time.Second, one), opening(waitForCancel)), errDied},
			"not open":         {tenure.NewTable[int, int, error](nil).GetIfOpen(1), tenure.ErrNotOpen},
			"a panic":          {opening(tenuretest.Panic("boom")), nil},
			"a failed release": {then(closing(tenuretest.Fail(errClose)), tenure.Fail[int](errOpen)), nil},
		} {
			var saw error
			err := tenure.Use(t.Context(), tenure.Fallback(c.r, func(err error) res { saw = err; return one }), nop)
			require.ErrorIs(t, saw, c.want, name)
			assert.Equal(t, c.want == nil, err != nil, name)
		}
		call(t.Context(), tenure.Fallback(opening(waitForCancel), func(error) res { panic("after a cancellation") })).giveUp(t)
	})
}
