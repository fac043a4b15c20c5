package refresh_test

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
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

// throttledAtItsRefresh returns a token that lasts an hour. Its second call asks for a pause, which a Retry sleeps through.
func throttledAtItsRefresh(pause time.Duration) (*issuer, Res) {
	i, r := newIssuer(map[int]tenuretest.Hook{2: tenuretest.Fail(throttle(pause))})
	return i, tenure.Retry(ValidFor(time.Hour, r), briefly)
}

func TestAPauseOutlastsTheRefreshThatWasSleepingThroughIt(t *testing.T) {
	for _, name := range []string{"itself", "Bind second", "MapError", "Do", "DoTyped", "Define", "Par2", "Timeout", "Fallback", "Observe", "On"} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, token := throttledAtItsRefresh(10 * time.Minute)
			r := tenure.Shared(Wrappers[name](token), kept(t, 2*time.Minute)...)
			steadily(t, 70*time.Minute, r)
			assert.Equal(t, []time.Duration{0, 58 * time.Minute, 68 * time.Minute}, i.called())
		})
	}
}

func TestThatPauseIsKeptHoweverTheRefreshIsCancelled(t *testing.T) {
	type table = tenure.Table[int, int, error]
	for name, cancel := range map[string]func(*testing.T, *table){
		"its caller gives up": func(t *testing.T, tb *table) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			require.ErrorIs(t, tb.Refresh(ctx, 0), context.DeadlineExceeded)
		},
		"it is evicted": func(t *testing.T, tb *table) {
			h := MustOpen(t, tb.Get(0))
			<-time.After(time.Minute)
			UseOnce(t, tb.GetWith(1, One))
			require.NoError(t, h.Close())
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			_, token := throttledAtItsRefresh(10 * time.Minute)
			tb := tableOf(token, kept(t, 2*time.Minute, tenure.WithCapacity(2))...)
			UseOnce(t, tb.Get(0))
			<-time.After(58 * time.Minute)
			cancel(t, tb)
			<-time.After(time.Minute)
			assert.Equal(t, 8*time.Minute, pauseOf(t, tenure.Use(t.Context(), tb.Get(0), Nop)))
			result, _ := tenure.UseTyped(t.Context(), tb.Get(0), Echo)
			assert.True(t, result.IsLeft(), "it is still a refusal")
		})
	}
}

func TestThatPauseHasTheFailureAsTheOpenWouldHaveReportedIt(t *testing.T) {
	classified := tenure.RetryAfter(Denied{Who: "this tenant"}, 5*time.Minute)
	for name, classify := range map[string]func(Res) Res{
		"MapError": func(r Res) Res { return tenure.MapError(r, func(error) error { return classified }) },
		"Do": func(r Res) Res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				n, err := tenure.Hold(ctx, f, r)
				if err != nil {
					return 0, classified
				}
				return n, nil
			})
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			_, token := throttledAtItsRefresh(10 * time.Minute)
			r := tenure.Shared(classify(token), kept(t, 2*time.Minute)...)
			for _, wait := range []time.Duration{58 * time.Minute, 3 * time.Minute} {
				UseOnce(t, r)
				<-time.After(wait)
			}
			err := tenure.Use(t.Context(), r, Nop)
			require.EqualError(t, err, "this tenant is denied")
			assert.Equal(t, map[string]time.Duration{"MapError": 2 * time.Minute, "Do": 7 * time.Minute}[name], pauseOf(t, err))
		})
	}
}

func TestAFailureBesideTheRetryDoesNotEraseThatPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, token := throttledAtItsRefresh(10 * time.Minute)
		_, other := newIssuer(map[int]tenuretest.Hook{2: Taking(time.Second, ErrOther)})
		steadily(t, 70*time.Minute, tenure.Shared(tenure.Par2(token, tenure.Retry(Wrappers["Do"](other), briefly), First), kept(t, 2*time.Minute)...))
		assert.Equal(t, []time.Duration{0, 58 * time.Minute, 68 * time.Minute}, i.called())
	})
}

func TestARefreshLeavesNoPauseIfItsFunctionWouldHaveGoneAnotherWay(t *testing.T) {
	// Each waits for primary for the given time.
	for name, try := range map[string]func(ctx context.Context, f *tenure.Frame, primary Res, d time.Duration){
		"Timeout": func(ctx context.Context, f *tenure.Frame, primary Res, d time.Duration) {
			_, _ = tenure.Hold(ctx, f, tenure.Timeout(primary, d))
		},
		"a deadline": func(ctx context.Context, f *tenure.Frame, primary Res, d time.Duration) {
			ctx, cancel := context.WithTimeout(ctx, d)
			defer cancel()
			_, _ = tenure.Hold(ctx, f, primary)
		},
		"a cancellation": func(ctx context.Context, f *tenure.Frame, primary Res, d time.Duration) {
			ctx, cancel := context.WithCancel(ctx)
			time.AfterFunc(d/3, cancel)
			_, _ = tenure.Hold(ctx, f, primary)
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			_, primary := throttledAtItsRefresh(10 * time.Minute)
			tb := tableOf(tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				try(ctx, f, primary, 3*time.Second)
				return tenure.Hold(ctx, f, Slow(2*time.Second))
			}), kept(t, 0)...)
			UseOnce(t, tb.Get(0))
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
			defer cancel()
			require.ErrorIs(t, tb.Refresh(ctx, 0), context.DeadlineExceeded)
			assert.Zero(t, tb.Stats().Backoffs)
		})
	}
}

// A nilError panics in Unwrap if it is a nil pointer, as most errors do.
type nilError struct{ inner error }

func (*nilError) Error() string   { return "nil error" }
func (e *nilError) Unwrap() error { return e.inner }

func TestARefreshMayFailWithANilPointer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		_, r := newIssuer(map[int]tenuretest.Hook{2: tenuretest.Fail((*nilError)(nil))})
		require.Zero(t, steadily(t, 61*time.Minute, tenure.Shared(ValidFor(time.Hour, r), kept(t, time.Minute, tenure.WithErrorHandler(handled.Add))...)).Failed)
		assert.EqualError(t, handled.Err(), "nil error")
	})
}

func TestInvalidateAndRefreshEndThePauseThatARefreshIsSleepingThrough(t *testing.T) {
	type table = tenure.Table[int, int, error]
	for name, end := range map[string]func(*testing.T, *table){
		"Invalidate":   func(_ *testing.T, tb *table) { tb.Invalidate(0) },
		"InvalidateIf": func(t *testing.T, tb *table) { require.True(t, tb.InvalidateIf(0, func(int) bool { return true })) },
		"Refresh":      func(t *testing.T, tb *table) { require.NoError(t, tb.Refresh(t.Context(), 0)) },
		"a Refresh that gives up": func(t *testing.T, tb *table) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			_ = tb.Refresh(ctx, 0)
		},
	} {
		for _, asleep := range []time.Duration{10 * time.Second, 90 * time.Second} {
			testkit.Bubble(t, fmt.Sprint(name, " after ", asleep), func(t *testing.T) {
				_, token := throttledAtItsRefresh(time.Hour)
				tb := tableOf(token, kept(t, 2*time.Minute)...)
				steadily(t, 58*time.Minute+asleep, tb.Get(0))
				end(t, tb)
				<-time.After(3 * time.Minute)
				assert.Equal(t, 3, UseOnce(t, tb.Get(0)))
			})
		}
	}
}

func TestThePauseOfOneAlternativeIsNotThatOfTheKey(t *testing.T) {
	asleep := tenure.Retry(tenure.Fail[int](throttle(time.Hour)), briefly)
	for name, combine := range map[string]func(other Res) Res{
		"Race":     func(other Res) Res { return tenure.Race(asleep, other) },
		"Fallback": func(other Res) Res { return orElse(tenure.Timeout(asleep, time.Millisecond), other) },
		"Do":       func(other Res) Res { return shruggingOff(tenure.Timeout(asleep, time.Millisecond), other) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := tenure.Shared(ValidFor(time.Hour, combine(HangingAt(2))), kept(t, 2*time.Minute)...)
			assert.Zero(t, steadily(t, 70*time.Minute, r).Failed)
		})
	}
}

// stopDuringARefresh runs a program that keeps r, and stops it five seconds into the first refresh.
func stopDuringARefresh(t *testing.T, r func(owned tenure.Option) Res) (stopped, handled error) {
	var handler testkit.Errors
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	stopped = service.Run(ctx, tenure.Bind(scope.New(), func(s *scope.Scope) tenure.Resource[tenure.Unit, error] {
		key := tenure.Shared(ValidFor(time.Hour, r(tenure.WithScope(s))), kept(t, 2*time.Minute, tenure.WithScope(s), tenure.WithErrorHandler(handler.Add))...)
		return service.New(func(ctx context.Context) error {
			steadily(t, 58*time.Minute+5*time.Second, key)
			stop()
			<-ctx.Done()
			return nil
		}, nil)
	}))
	return stopped, handler.Err()
}

func TestAStopDuringABackgroundRefreshIsClean(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped, handled := stopDuringARefresh(t, func(tenure.Option) Res { _, r := throttledAtItsRefresh(time.Minute); return r })
		require.NoError(t, stopped)
		require.ErrorIs(t, handled, ErrOpen)

		var below testkit.Errors
		stopped, _ = stopDuringARefresh(t, func(owned tenure.Option) Res {
			_, r := throttledAtItsRefresh(time.Minute)
			login := tenure.Shared(r, owned, tenure.WithErrorHandler(below.Add))
			return Opening(func(ctx context.Context) error { return tenure.Use(ctx, login, Nop) })
		})
		require.NoError(t, stopped, "even if the Retry is in a key that the refresh has opened")
		assert.ErrorIs(t, below.Err(), ErrOpen)
	})
}

func TestAPanicOrAFailedCloseInSuchARefreshStillFailsTheStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped, handled := stopDuringARefresh(t, func(tenure.Option) Res {
			_, r := throttledAtItsRefresh(time.Minute)
			lease := tenure.Bind(counting(), func(n int) Res { return Closing(tenuretest.Fail(map[int]error{2: ErrClose}[n])) })
			return Then(lease, r)
		})
		require.Same(t, ErrClose, stopped)
		require.ErrorIs(t, handled, ErrOpen)

		panicking := Opening(func(ctx context.Context) error { <-ctx.Done(); panic("boom") })
		for _, open := range []tenuretest.Hook{
			func(ctx context.Context) error { <-ctx.Done(); panic("boom") },
			func(ctx context.Context) error { return tenure.Use(ctx, panicking, Nop) },
		} {
			stopped, handled = stopDuringARefresh(t, func(tenure.Option) Res { _, r := newIssuer(map[int]tenuretest.Hook{2: open}); return r })
			RequirePanic(t, stopped, "boom")
			require.NoError(t, handled)
		}
	})
}

// A monitor that refreshes its own key has such a context: it ends when the old value closes.
func TestARefreshThatHasSucceededReturnsNilEvenIfThatEndsItsContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := tableOf(counting(), kept(t, 0)...)
		UseOnce(t, tb.Get(0))
		ctx, cancel := context.WithCancel(t.Context())
		assert.NoError(t, tb.Refresh(endingLate{ctx, func() {
			if tb.Stats().Refreshes == 1 {
				cancel()
			}
		}}, 0))
		cancel()
	})
}

// endingLate calls check each time before it answers Err.
type endingLate struct {
	context.Context
	check func()
}

func (c endingLate) Err() error { c.check(); return c.Context.Err() }
