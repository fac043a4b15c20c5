package refresh_test

import (
	"context"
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

func TestAShortRetryOfAKeyThatIsBackingOffLeavesTimeForTheAlternative(t *testing.T) {
	second := tenure.Return[error](2)
	for name, alternative := range map[string]func(Res) Res{
		"Fallback": func(r Res) Res { return orElse(r, second) },
		"Recover":  func(r Res) Res { return tenure.Recover(r, func(error) Res { return second }) },
	} {
		for _, between := range []string{"itself", "Bind second", "MapError", "Do", "DoTyped", "Par2", "Race", "Timeout", "CloseTimeout", "Retry", "On"} {
			testkit.Bubble(t, name+", "+between, func(t *testing.T) {
				r := alternative(Wrappers[between](tenure.Retry(backingOff(10*time.Second, tenure.Fail[int](ErrOpen)), briefly)))
				for range 100 {
					value, took, err := within(t, time.Hour, r)
					require.NoError(t, err)
					require.Equal(t, 2, value)
					require.Less(t, took, 100*time.Millisecond)
				}
			})
		}
	}
}

func TestARetryWaitsForAKeysBackoffIfNothingWouldTakeItsFailure(t *testing.T) {
	retried := func(r Res) Res { return tenure.Retry(backingOff(10*time.Second, r), briefly) }
	never := tenure.Fail[int](ErrOther)
	for name, build := range map[string]func() Res{
		"alone":              func() Res { return retried(failingOnce(ErrOpen)) },
		"as the alternative": func() Res { return orElse(never, retried(failingOnce(ErrOpen))) },
		"as an error in DoTyped": func() Res {
			return tenure.Recover(tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[error]) (int, error) {
				return tenure.Hold(ctx, f.Frame, retried(failingOnce(ErrOpen)))
			}), tenure.Fail[int, error])
		},
		"in Define": func() Res {
			return tenure.Recover(Wrappers["Define"](retried(failingOnce(ErrOpen))), tenure.Fail[int, error])
		},
		"in another open": func() Res { return orElse(tenure.Shared(retried(failingOnce(ErrOpen))), never) },
		"a timeout under Recover": func() Res {
			return tenure.Recover(retried(tenure.Timeout(HangingAt(1), time.Second)), tenure.Fail[int, error])
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			_, took, err := within(t, time.Minute, build())
			require.NoError(t, err)
			assert.GreaterOrEqual(t, took, 10*time.Second)
		})
	}
}

func TestAShortRetryFailsWithTheKeysErrorAloneIfTheBackoffOutlastsTheDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, took, err := within(t, 2*time.Second, tenure.Retry(backingOff(10*time.Second, failingOnce(ErrOpen)), briefly))
		require.Same(t, ErrOpen, err)
		assert.Less(t, took, 100*time.Millisecond)
	})
}

func TestAPatientRetryUnderAFallbackStillGetsThePrimary(t *testing.T) {
	for name, policy := range map[string]tenure.Backoff{
		"long pauses": tenure.Exponential(10, 100*time.Millisecond, 5*time.Second),
		"no pauses":   tenure.Exponential(math.MaxInt, 0, 0), // which must not spin
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			primary := tenure.Retry(backingOff(time.Second, failingOnce(ErrOpen)), tenure.RetryPolicy{Backoff: policy})
			assert.Equal(t, 2, UseOnce(t, orElse(primary, tenure.Return[error](-1))))
		})
	}
}

func TestRetryAlwaysWaitsForAPauseThatWasAskedFor(t *testing.T) {
	for _, name := range []string{"itself", "Shared"} {
		testkit.Bubble(t, name, func(t *testing.T) {
			value, took, err := within(t, time.Hour, orElse(tenure.Retry(Wrappers[name](failingOnce(throttle(time.Minute))), briefly), One))
			require.NoError(t, err)
			require.Equal(t, []any{2, time.Minute}, []any{value, took})

			// Giving up at once would let a worker's loop hammer the issuer.
			_, took, err = within(t, time.Second, tenure.Retry(Wrappers[name](failingOnce(throttle(time.Minute))), briefly))
			RequireAll(t, err, ErrOpen, context.DeadlineExceeded)
			assert.Equal(t, time.Second, took)
		})
	}
}

func TestARetryOnAMockClockIgnoresTheRealDeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock := clock.NewMock()
		key := tenure.Shared(failingOnce(ErrOpen), tenure.WithClock(mock), tenure.WithFailureBackoff(time.Hour, time.Hour))
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		c := Call(ctx, tenure.Retry(key, tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}, tenure.WithClock(mock)))
		tenuretest.Advance(mock, time.Second)
		require.True(t, c.Blocked())
		tenuretest.Advance(mock, time.Hour)
		assert.Equal(t, 2, c.Finish(t))
	})
}

func TestThePauseOfAKeyThatADoShruggedOffDoesNotDelayARetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		optional := backingOff(time.Hour, tenure.Fail[int](ErrOther))
		assert.Less(t, downFor(t, tenure.Retry(shruggingOff(optional, failingOnce(ErrOpen)), briefly)), time.Second)
	})
}

func TestTheTimeThatARetryHasSleptCountsTowardsThePause(t *testing.T) {
	for name, wrap := range Wrappers {
		for _, below := range []string{"itself", "Shared"} {
			testkit.Bubble(t, name+", over "+below, func(t *testing.T) {
				interrupted := tenure.Timeout(tenure.Retry(Wrappers[below](failingOnce(throttle(time.Minute))), briefly), 50*time.Second)
				r := tenure.Shared(wrap(interrupted))
				require.Equal(t, 10*time.Second, pauseOf(t, tenure.Use(t.Context(), r, Nop)))
				assert.Equal(t, 10*time.Second, downFor(t, r))
			})
		}
	}
}

func TestTheErrorOfAnInterruptedRetryStillMatchesItsFailure(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttled := throttle(time.Minute)
		_, _, err := within(t, time.Second, tenure.Retry(tenure.Fail[int](throttled), briefly))
		RequireAll(t, err, throttled, context.DeadlineExceeded)
		refusal, _ := tenure.AsRefusal[error](err)
		assert.Same(t, throttled, refusal)
		assert.Equal(t, 59*time.Second, pauseOf(t, err))
		assert.Implements(t, (*interface{ Unwrap() []error })(nil), err)

		var handled testkit.Errors
		Call(t.Context(), tenure.Shared(tenure.Retry(tenure.Fail[int](throttled), briefly), tenure.WithErrorHandler(handled.Add))).GiveUp(t)
		assert.Same(t, throttled, handled.List()[0])
	})
}

func TestCodeThatAsksForAnotherPauseHasTheLastWord(t *testing.T) {
	longer := func(err error) error { return tenure.RetryAfter(err, 5*time.Minute) }
	for name, wrap := range map[string]func(Res) Res{
		"MapError": func(r Res) Res { return tenure.MapError(r, longer) },
		"Fallback": func(r Res) Res {
			return tenure.Fallback(r, func(err error) Res { return tenure.Fail[int](longer(err)) })
		},
		"Fallback after a timeout": func(Res) Res {
			return tenure.Fallback(tenure.Timeout(HangingAt(1), time.Second), func(err error) Res { return tenure.Fail[int](longer(err)) })
		},
		"Do": func(r Res) Res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				n, err := tenure.Hold(ctx, f, r)
				return n, longer(err)
			})
		},
	} {
		for kind, err := range map[string]error{"backoff": ErrOpen, "asked": throttle(time.Minute)} {
			testkit.Bubble(t, name+", "+kind, func(t *testing.T) {
				r := tenure.Shared(wrap(backingOff(time.Second, failingOnce(err))))
				require.Error(t, tenure.Use(t.Context(), r, Nop))
				assert.Equal(t, 5*time.Minute, downFor(t, r))
			})
		}
	}
}

func TestTheLastOfSeveralAlternativesSetsThePause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		assert.Equal(t, time.Minute, downFor(t, tenure.Shared(orElse(tenure.Fail[int](ErrOther), failingOnce(throttle(time.Minute))))))
	})
}

func TestEachTableMeasuresAPauseOnItsOwnClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock := clock.NewMock() // decades behind the bubble's
		slowToUnwind := Then(Closing(Taking(time.Second, nil)), failingOnce(throttle(time.Minute)))
		r := tenure.Shared(slowToUnwind, tenure.WithClock(mock))
		require.Error(t, tenure.Use(t.Context(), r, Nop))
		tenuretest.Advance(mock, time.Minute-1)
		require.EqualValues(t, 1, pauseOf(t, tenure.Use(t.Context(), r, Nop)))
		tenuretest.Advance(mock, 1)
		UseOnce(t, r)

		above := tenure.Shared(tenure.Shared(failingOnce(throttle(time.Minute))), tenure.WithClock(mock))
		require.Error(t, tenure.Use(t.Context(), above, Nop))
		<-time.After(time.Minute)
		require.Error(t, tenure.Use(t.Context(), above, Nop))
		tenuretest.Advance(mock, time.Minute)
		UseOnce(t, above)
	})
}

func TestTheTimeSinceARetryGaveUpCountsTowardsThePause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttled := throttle(time.Minute)
		once := tenure.Retry(failingOnce(throttled), tenure.RetryPolicy{Backoff: tenure.Exponential(1, 0, 0)})
		r := tenure.Shared(Then(Closing(Taking(50*time.Second, nil)), once))
		require.Same(t, throttled, tenure.Use(t.Context(), r, Nop))
		assert.Equal(t, 10*time.Second, pauseOf(t, tenure.Use(t.Context(), r, Nop)))
	})
}

func TestMapErrorCanDropThePauseOfAnInterruptedRetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		interrupted := tenure.Timeout(tenure.Retry(failingOnce(throttle(time.Hour)), briefly), 2*time.Second)
		assert.Equal(t, 3*time.Second, downFor(t, tenure.Shared(tenure.MapError(interrupted, func(error) error { return ErrOther }))))
	})
}

func TestAPauseThatARetryHasSleptOutLeavesTheNextFailureItsBackoff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, r := newIssuer(map[int]tenuretest.Hook{1: tenuretest.Fail(throttle(5 * time.Second)), 2: WaitForCancel})
		assert.Greater(t, downFor(t, backingOff(30*time.Second, tenure.Timeout(tenure.Retry(r, briefly), 8*time.Second))), 30*time.Second)
	})
}
