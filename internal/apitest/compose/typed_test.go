package compose_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestATypedOpenTellsARefusalFromAnError(t *testing.T) {
	use := func(result tenure.Result[int, string], openErr, closeErr error) (tenure.Result[int, string], error) {
		return tenure.UseTyped(t.Context(), tenure.NewTyped(
			func(context.Context) (tenure.Result[int, string], error) { return result, openErr },
			func(context.Context, int) error { return closeErr }), Echo)
	}
	result, err := use(tenure.Ok[string](7), nil, nil)
	require.NoError(t, err)
	require.Equal(t, 7, result.MustRight())

	result, err = use(tenure.Err[int]("no"), nil, nil)
	require.NoError(t, err)
	require.Equal(t, "no", result.MustLeft())

	result, err = use(tenure.Err[int]("ignored"), ErrOpen, nil)
	require.Same(t, ErrOpen, err)
	require.False(t, result.IsLeft())

	_, err = use(tenure.Ok[string](7), nil, ErrClose)
	require.Same(t, ErrClose, err)
	_, err = tenure.UseTyped[int, int](t.Context(), One, nil)
	assert.ErrorContains(t, err, "nil body")
}

func TestAsRefusalFindsOnlyRefusals(t *testing.T) {
	_, err := tenure.UseTyped(t.Context(), tenure.Race(tenure.Fail[int](403), tenure.Fail[int](403)), Echo)
	code, ok := tenure.AsRefusal[int](fmt.Errorf("wrapped: %w", err))
	require.True(t, ok)
	require.Equal(t, 403, code)
	_, ok = tenure.AsRefusal[string](err)
	require.False(t, ok)

	ada := Denied{Who: "ada"}
	got, _ := tenure.AsRefusal[Denied](tenure.Use(t.Context(), Then(Closing(tenuretest.Fail(ErrClose)), tenure.Fail[int, error](ada)), Nop))
	require.Equal(t, ada, got)
	for _, r := range []Res{
		Opening(tenuretest.Panic(ada)), tenure.Timeout(One, 0),
		tenure.Watch(One, func(context.Context, int) error { return ada }),
	} {
		_, ok := tenure.AsRefusal[error](tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { <-ctx.Done(); return nil }))
		assert.False(t, ok)
	}
}

func TestFallbackFollowsWhatRetryWouldRetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for name, c := range map[string]struct {
			r    Res
			want error
		}{
			"a refusal":        {tenure.Fail[int](ErrOpen), ErrOpen},
			"a timeout":        {tenure.Timeout(Opening(WaitForCancel), time.Second), context.DeadlineExceeded},
			"a loss":           {Then(DyingAfter(time.Second, One), Opening(WaitForCancel)), ErrDied},
			"not open":         {tenure.NewTable[int, int, error](nil).GetIfOpen(1), tenure.ErrNotOpen},
			"a panic":          {Opening(tenuretest.Panic("boom")), nil},
			"a failed release": {Then(Closing(tenuretest.Fail(ErrClose)), tenure.Fail[int](ErrOpen)), nil},
		} {
			var saw error
			err := tenure.Use(t.Context(), tenure.Fallback(c.r, func(err error) Res { saw = err; return One }), Nop)
			require.ErrorIs(t, saw, c.want, name)
			assert.Equal(t, c.want == nil, err != nil, name)
		}
		Call(t.Context(), tenure.Fallback(Opening(WaitForCancel), func(error) Res { panic("after a cancellation") })).GiveUp(t)
	})
}
