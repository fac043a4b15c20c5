package tenure_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

func TestRecoverClosesThePartialBeforeTheFallbackOpens(t *testing.T) {
	a, b, c := probes(t)
	b.OnOpen(tenuretest.Fail(errOpen))
	r := tenure.Recover(then(a.Resource(), b.Resource()), func(err error) res {
		assert.Same(t, errOpen, err)
		return c.Resource()
	})
	once(t, r)
	assert.Equal(t, []string{"open a 1", "close a 1", "open c 1", "close c 1"}, a.Events())

	a.OnClose(tenuretest.Fail(errClose))
	requireAll(t, tenure.Use(t.Context(), r, nop), errOpen, errClose)
	a.OnOpen(tenuretest.Panic("boom"))
	requirePanic(t, tenure.Use(t.Context(), r, nop), "boom")
	assert.Equal(t, 1, c.Opens(), "only a plain refusal is recovered from")
}

func TestAFallbackThatExitsKeepsTheRefusal(t *testing.T) {
	r := tenure.Recover(tenure.Fail[int](errOpen), func(error) res { _ = goexit(t.Context()); return one })
	requireAll(t, failure(tenure.With(t.Context(), r, echo)), errOpen, deferred.ErrGoexit)
}

func TestTimeoutBoundsOnlyTheAcquisition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock, p := clock.NewMock(), tenuretest.NewProbe(t, "a")
		var w witness
		r := tenure.Timeout(then(w.resource(), p.Resource()), time.Second, tenure.WithClock(mock))
		require.NoError(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error {
			tenuretest.Advance(mock, time.Hour)
			require.NoError(t, w.ctx.Err())
			return ctx.Err()
		}))

		block, _ := tenuretest.Block()
		p.OnOpen(block)
		d := tenure.With(t.Context(), tenure.Par2(r, one, first), echo)
		synctest.Wait()
		tenuretest.Advance(mock, time.Second-1)
		require.True(t, pending(d))
		tenuretest.Advance(mock, 1)
		require.ErrorIs(t, failure(d), context.DeadlineExceeded)
		require.NotErrorIs(t, failure(d), context.Canceled)
		require.ErrorIs(t, w.exit, context.DeadlineExceeded)
		assert.NoError(t, w.errAtClose)
	})
}

func TestTimeoutOverSharedWalksAwayFromAStubbornOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		block, unblock := stubborn()
		defer unblock()
		p.OnOpen(block)
		assert.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(tenure.Shared(p.Resource()), time.Second), nop), context.DeadlineExceeded)
	})
}

func TestTimedUsesNeverExceedTheirCallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(taking(2*time.Millisecond, nil))
		p.OnClose(func(ctx context.Context) error {
			assert.LessOrEqual(t, p.Held(), 10)
			return taking(time.Millisecond, nil)(ctx)
		})
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				for i := range 500 {
					limit := time.Duration(1+i%3) * time.Millisecond // before, at and after the open's end
					if err := tenure.Use(t.Context(), tenure.Timeout(p.Resource(), limit), nop); err != nil {
						assert.ErrorIs(t, err, context.DeadlineExceeded)
					}
				}
			})
		}
		wg.Wait()
		assert.Equal(t, 5000, p.Opens())
		assert.Zero(t, p.Held())
	})
}
