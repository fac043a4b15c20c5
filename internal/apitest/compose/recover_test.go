package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestRecoverClosesThePartialBeforeTheFallbackOpens(t *testing.T) {
	a, b, c := Probes(t)
	b.OnOpen(tenuretest.Fail(ErrOpen))
	r := tenure.Recover(Then(a.Resource(), b.Resource()), func(err error) Res {
		assert.Same(t, ErrOpen, err)
		return c.Resource()
	})
	UseOnce(t, r)
	assert.Equal(t, []string{"open a 1", "close a 1", "open c 1", "close c 1"}, a.Events())

	a.OnClose(tenuretest.Fail(ErrClose))
	RequireAll(t, tenure.Use(t.Context(), r, Nop), ErrOpen, ErrClose)
	a.OnOpen(tenuretest.Panic("boom"))
	RequirePanic(t, tenure.Use(t.Context(), r, Nop), "boom")
	assert.Equal(t, 1, c.Opens(), "only a plain refusal is recovered from")
}

func TestAFallbackThatExitsKeepsTheRefusal(t *testing.T) {
	r := tenure.Recover(tenure.Fail[int](ErrOpen), func(error) Res { _ = Goexit(t.Context()); return One })
	RequireAll(t, FailureOf(tenure.With(t.Context(), r, Echo)), ErrOpen, deferred.ErrGoexit)
}

func TestTimeoutBoundsOnlyTheAcquisition(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock, p := clock.NewMock(), tenuretest.NewProbe(t, "a")
		var w Witness
		r := tenure.Timeout(Then(w.Resource(), p.Resource()), time.Second, tenure.WithClock(mock))
		require.NoError(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error {
			tenuretest.Advance(mock, time.Hour)
			require.NoError(t, w.Ctx.Err())
			return ctx.Err()
		}))

		block, _ := tenuretest.Block()
		p.OnOpen(block)
		d := tenure.With(t.Context(), tenure.Par2(r, One, First), Echo)
		synctest.Wait()
		tenuretest.Advance(mock, time.Second-1)
		require.True(t, Pending(d))
		tenuretest.Advance(mock, 1)
		require.ErrorIs(t, FailureOf(d), context.DeadlineExceeded)
		require.NotErrorIs(t, FailureOf(d), context.Canceled)
		require.ErrorIs(t, w.Exit, context.DeadlineExceeded)
		assert.NoError(t, w.ErrAtClose)
	})
}

func TestTimeoutOverSharedWalksAwayFromAStubbornOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		block, unblock := Stubborn()
		defer unblock()
		p.OnOpen(block)
		assert.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(tenure.Shared(p.Resource()), time.Second), Nop), context.DeadlineExceeded)
	})
}

func TestTimedUsesNeverExceedTheirCallers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(Taking(2*time.Millisecond, nil))
		p.OnClose(func(ctx context.Context) error {
			assert.LessOrEqual(t, p.Held(), 10)
			return Taking(time.Millisecond, nil)(ctx)
		})
		var wg sync.WaitGroup
		for range 10 {
			wg.Go(func() {
				for i := range 500 {
					limit := time.Duration(1+i%3) * time.Millisecond // before, at and after the open's end
					if err := tenure.Use(t.Context(), tenure.Timeout(p.Resource(), limit), Nop); err != nil {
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
