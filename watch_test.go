package tenure_test

import (
	"context"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// mortal returns r and a function that kills one activation of it.
func mortal(r res) (res, func(error)) {
	deaths := make(chan error)
	return tenure.Watch(r, func(ctx context.Context, _ int) error {
			select {
			case err := <-deaths:
				return err
			case <-ctx.Done():
				return errOther // as a library might report a cancellation
			}
		}), func(err error) {
			deaths <- err
			synctest.Wait()
		}
}

func TestLossTravelsThroughEveryCombinator(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var below, above witness
			r, kill := mortal(below.resource())
			err := tenure.Use(t.Context(), then(wrap(r), above.resource()), func(ctx context.Context, _ int) error {
				kill(errDied)
				requireAll(t, context.Cause(ctx), tenure.ErrLost, errDied)
				require.Nil(t, below.closeCtx, "the close waits for the holder")
				return nil
			})
			require.EqualError(t, err, "tenure: resource lost: connection died")
			requireAll(t, err, tenure.ErrLost, errDied)
			for _, w := range []*witness{&below, &above} {
				require.ErrorIs(t, w.exit, errDied)
				require.NoError(t, w.errAtClose)
			}
		})
	}
}

func TestLossCancelsWhatIsBeingBuiltOnTop(t *testing.T) {
	builds := map[string]func(a, b, c res) res{
		"ParAll": func(a, b, c res) res { return tenure.Par3(a, b, c, func(a, _, _ int) int { return a }) },
		"Do, waiting": func(a, b, _ res) res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(ctx, f, then(a, b))
				return 0, untilCancelled(ctx, 0)
			})
		},
	}
	for name, sequence := range sequences {
		builds[name] = sequence
	}
	for name, build := range builds {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, _, c := probes(t)
			block, _ := tenuretest.Block()
			c.OnOpen(block)
			var w witness
			r, kill := mortal(a.Resource())
			d := tenure.With(t.Context(), build(r, w.resource(), tenure.Shared(c.Resource())), echo)
			require.True(t, pending(d))
			kill(errDied)
			requireAll(t, failure(d), tenure.ErrLost, errDied)
			require.NotErrorIs(t, failure(d), context.Canceled)
			assert.NoError(t, w.errAtClose)
		})
	}
}

func TestAHandleTellsOfItsLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := probes(t)
		x, killX := mortal(a.Resource())
		y, killY := mortal(b.Resource())
		h := open(t, then(x, y))
		require.NoError(t, h.Err())
		killY(errDied)
		<-h.Lost()
		requireAll(t, h.Err(), tenure.ErrLost, errDied)
		killX(errOpen)
		requireAll(t, h.Close(), errDied, errOpen)
	})
}

func TestAValueThatIsLostOnArrivalIsNotHandedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := probes(t)
		r, kill := mortal(a.Resource())
		b.OnOpen(func(context.Context) error { kill(errDied); return nil })
		for _, r := range []res{then(r, b.Resource()), tenure.Map(r, func(n int) int { kill(errDied); return n })} {
			require.ErrorIs(t, tenure.Use(t.Context(), r, func(context.Context, int) error { panic("ran") }), tenure.ErrLost)
			require.ErrorIs(t, failure(r.Acquire(t.Context())), tenure.ErrLost)
		}
	})
}

func TestTheMonitorRunsBetweenOpenAndClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, ended := tenuretest.NewProbe(t, "a"), false
		p.OnClose(func(context.Context) error { assert.True(t, ended); return nil })
		ctx, cancel := context.WithCancel(tagged(t.Context(), "user"))
		h, err := tenure.Open(ctx, tenure.Watch(p.Resource(), func(ctx context.Context, _ int) error {
			assert.Equal(t, 1, p.Held())
			assert.Equal(t, "user", ctx.Value(valueKey{}))
			<-ctx.Done()
			<-time.After(time.Second)
			ended = true
			return errOther
		}))
		require.NoError(t, err)
		cancel()
		<-time.After(time.Hour)
		require.False(t, ended, "the watch outlives the acquiring context")
		assert.NoError(t, h.Close())
	})
}

func TestHowAMonitorEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		use := func(monitor tenuretest.Hook) error {
			r := tenure.Watch(one, func(ctx context.Context, _ int) error { return monitor(ctx) })
			return tenure.Use(t.Context(), r, func(context.Context, int) error { synctest.Wait(); return nil })
		}
		require.NoError(t, use(tenuretest.Fail(nil)))
		requireAll(t, use(goexit), tenure.ErrLost, deferred.ErrGoexit)
		requirePanic(t, use(tenuretest.Panic("boom")), "boom")
		requirePanic(t, use(func(ctx context.Context) error { <-ctx.Done(); panic("late") }), "late")
	})
}

func TestALostActivationIsNeverHandedOutAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		r, kill := mortal(p.Resource())
		r = tenure.Shared(r)
		first, second := open(t, r), open(t, r)
		kill(errDied)
		newcomer := call(t.Context(), r)
		require.ErrorIs(t, first.Close(), errDied)
		require.True(t, newcomer.blocked())
		require.ErrorIs(t, second.Close(), errDied)
		assert.Equal(t, 2, newcomer.finish(t))
		assert.Equal(t, twiceInTurn, p.Events())
	})
}

func TestALostActivationIsNotKeptWarm(t *testing.T) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, handled := tenuretest.NewProbe(t, "a"), new(testkit.Errors)
			r, kill := mortal(p.Resource())
			r = keep(r, tenure.WithClock(clock.NewMock()), tenure.WithErrorHandler(handled.Add))
			once(t, r)
			kill(errDied)
			require.Zero(t, p.Held())
			require.ErrorIs(t, handled.Err(), errDied)

			h := open(t, r)
			once(t, r)
			kill(errOpen)
			require.ErrorIs(t, h.Close(), errOpen)
			require.NotErrorIs(t, handled.Err(), errOpen, "a holder was there to take it")
			assert.Equal(t, twiceInTurn, p.Events())
		})
	}
}

func TestUsesLeaveNoTraceOnALongLivedWatchedValue(t *testing.T) {
	base := tenure.Shared(tenure.Watch(one, untilCancelled))
	other := tenure.Shared(tenure.Watch(one, untilCancelled))
	keep := open(t, then(base, other))
	r := base
	for _, wrap := range wrappers {
		r = then(r, wrap(then(other, base)))
	}
	before := testkit.Heap()
	for range testkit.Scale(4000) {
		require.NoError(t, tenure.Use(t.Context(), r, nop))
	}
	assert.Less(t, testkit.Heap()-before, int64(150<<10))
	runtime.KeepAlive(r)
	require.NoError(t, keep.Close())
}

func TestAHolderWhoReactsAtOnceStillGetsTheCloseOfALostValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &warm{probe: tenuretest.NewProbe(t, "a"), mock: clock.NewMock()}
		w.OnClose(tenuretest.Fail(errClose))
		die := make(chan error)
		watched := tenure.Watch(w.Resource(), func(context.Context, int) error { return <-die })
		r := warmers["DelayedRelease"](watched, tenure.WithClock(w.mock), tenure.WithErrorHandler(w.handled.Add))
		for range 200 {
			once(t, r)
			require.ErrorIs(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error {
				die <- errDied
				<-ctx.Done()
				return nil
			}), errClose)
		}
		assert.Empty(t, w.handled.List())
	})
}
