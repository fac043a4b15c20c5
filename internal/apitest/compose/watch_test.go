package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestLossTravelsThroughEveryCombinator(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var below, above Witness
			r, kill := Mortal(below.Resource())
			err := tenure.Use(t.Context(), Then(wrap(r), above.Resource()), func(ctx context.Context, _ int) error {
				kill(ErrDied)
				RequireAll(t, context.Cause(ctx), tenure.ErrLost, ErrDied)
				require.Nil(t, below.CloseCtx, "the close waits for the holder")
				return nil
			})
			require.EqualError(t, err, "tenure: resource lost: connection died")
			RequireAll(t, err, tenure.ErrLost, ErrDied)
			for _, w := range []*Witness{&below, &above} {
				require.ErrorIs(t, w.Exit, ErrDied)
				require.NoError(t, w.ErrAtClose)
			}
		})
	}
}

func TestLossCancelsWhatIsBeingBuiltOnTop(t *testing.T) {
	builds := map[string]func(a, b, c Res) Res{
		"ParAll": func(a, b, c Res) Res { return tenure.Par3(a, b, c, func(a, _, _ int) int { return a }) },
		"Do, waiting": func(a, b, _ Res) Res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(ctx, f, Then(a, b))
				return 0, UntilCancelled(ctx, 0)
			})
		},
	}
	for name, sequence := range sequences {
		builds[name] = sequence
	}
	for name, build := range builds {
		testkit.Bubble(t, name, func(t *testing.T) {
			a, _, c := Probes(t)
			block, _ := tenuretest.Block()
			c.OnOpen(block)
			var w Witness
			r, kill := Mortal(a.Resource())
			d := tenure.With(t.Context(), build(r, w.Resource(), tenure.Shared(c.Resource())), Echo)
			require.True(t, Pending(d))
			kill(ErrDied)
			RequireAll(t, FailureOf(d), tenure.ErrLost, ErrDied)
			require.NotErrorIs(t, FailureOf(d), context.Canceled)
			assert.NoError(t, w.ErrAtClose)
		})
	}
}

func TestAHandleTellsOfItsLoss(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := Probes(t)
		x, killX := Mortal(a.Resource())
		y, killY := Mortal(b.Resource())
		h := MustOpen(t, Then(x, y))
		require.NoError(t, h.Err())
		killY(ErrDied)
		<-h.Lost()
		RequireAll(t, h.Err(), tenure.ErrLost, ErrDied)
		killX(ErrOpen)
		RequireAll(t, h.Close(), ErrDied, ErrOpen)
	})
}

func TestAValueThatIsLostOnArrivalIsNotHandedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := Probes(t)
		r, kill := Mortal(a.Resource())
		b.OnOpen(func(context.Context) error { kill(ErrDied); return nil })
		for _, r := range []Res{Then(r, b.Resource()), tenure.Map(r, func(n int) int { kill(ErrDied); return n })} {
			require.ErrorIs(t, tenure.Use(t.Context(), r, func(context.Context, int) error { panic("ran") }), tenure.ErrLost)
			require.ErrorIs(t, FailureOf(r.Acquire(t.Context())), tenure.ErrLost)
		}
	})
}

func TestTheMonitorRunsBetweenOpenAndClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, ended := tenuretest.NewProbe(t, "a"), false
		p.OnClose(func(context.Context) error { assert.True(t, ended); return nil })
		ctx, cancel := context.WithCancel(Tagged(t.Context(), "user"))
		h, err := tenure.Open(ctx, tenure.Watch(p.Resource(), func(ctx context.Context, _ int) error {
			assert.Equal(t, 1, p.Held())
			assert.Equal(t, "user", ctx.Value(ValueKey{}))
			<-ctx.Done()
			<-time.After(time.Second)
			ended = true
			return ErrOther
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
			r := tenure.Watch(One, func(ctx context.Context, _ int) error { return monitor(ctx) })
			return tenure.Use(t.Context(), r, func(context.Context, int) error { synctest.Wait(); return nil })
		}
		require.NoError(t, use(tenuretest.Fail(nil)))
		RequireAll(t, use(Goexit), tenure.ErrLost, deferred.ErrGoexit)
		RequirePanic(t, use(tenuretest.Panic("boom")), "boom")
		RequirePanic(t, use(func(ctx context.Context) error { <-ctx.Done(); panic("late") }), "late")
	})
}

func TestALostActivationIsNeverHandedOutAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		r, kill := Mortal(p.Resource())
		r = tenure.Shared(r)
		first, second := MustOpen(t, r), MustOpen(t, r)
		kill(ErrDied)
		newcomer := Call(t.Context(), r)
		require.ErrorIs(t, first.Close(), ErrDied)
		require.True(t, newcomer.Blocked())
		require.ErrorIs(t, second.Close(), ErrDied)
		assert.Equal(t, 2, newcomer.Finish(t))
		assert.Equal(t, TwiceInTurn, p.Events())
	})
}

func TestALostActivationIsNotKeptWarm(t *testing.T) {
	for name, keep := range Warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, handled := tenuretest.NewProbe(t, "a"), new(testkit.Errors)
			r, kill := Mortal(p.Resource())
			r = keep(r, tenure.WithClock(clock.NewMock()), tenure.WithErrorHandler(handled.Add))
			UseOnce(t, r)
			kill(ErrDied)
			require.Zero(t, p.Held())
			require.ErrorIs(t, handled.Err(), ErrDied)

			h := MustOpen(t, r)
			UseOnce(t, r)
			kill(ErrOpen)
			require.ErrorIs(t, h.Close(), ErrOpen)
			require.NotErrorIs(t, handled.Err(), ErrOpen, "a holder was there to take it")
			assert.Equal(t, TwiceInTurn, p.Events())
		})
	}
}

func TestUsesLeaveNoTraceOnALongLivedWatchedValue(t *testing.T) {
	base := tenure.Shared(tenure.Watch(One, UntilCancelled))
	other := tenure.Shared(tenure.Watch(One, UntilCancelled))
	keep := MustOpen(t, Then(base, other))
	r := base
	for _, wrap := range Wrappers {
		r = Then(r, wrap(Then(other, base)))
	}
	before := testkit.Heap()
	for range testkit.Scale(4000) {
		require.NoError(t, tenure.Use(t.Context(), r, Nop))
	}
	assert.Less(t, testkit.Heap()-before, int64(150<<10))
	runtime.KeepAlive(r)
	require.NoError(t, keep.Close())
}

func TestAHolderWhoReactsAtOnceStillGetsTheCloseOfALostValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := &Warm{Probe: tenuretest.NewProbe(t, "a"), Mock: clock.NewMock()}
		w.OnClose(tenuretest.Fail(ErrClose))
		die := make(chan error)
		watched := tenure.Watch(w.Resource(), func(context.Context, int) error { return <-die })
		r := Warmers["DelayedRelease"](watched, tenure.WithClock(w.Mock), tenure.WithErrorHandler(w.Handled.Add))
		for range 200 {
			UseOnce(t, r)
			require.ErrorIs(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error {
				die <- ErrDied
				<-ctx.Done()
				return nil
			}), ErrClose)
		}
		assert.Empty(t, w.Handled.List())
	})
}

func TestALossInterruptsAHoldThatBeganEarlierOnAnotherGoroutine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, kill := Mortal(One)
		c := Call(t.Context(), tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			earlier := deferred.Go(ctx, func(ctx context.Context) (int, error) { return tenure.Hold(ctx, f, Opening(WaitForCancel)) })
			<-time.After(time.Second)
			if _, err := tenure.Hold(ctx, f, r); err != nil {
				return 0, err
			}
			return earlier.Wait()
		}))
		<-time.After(time.Minute)
		kill(ErrDied)
		require.False(t, c.Blocked())
		RequireAll(t, c.Err(), tenure.ErrLost, ErrDied)
	})
}
