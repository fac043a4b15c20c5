package refresh_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// throttled is a typed refusal that asks for a pause. It is no error.
type throttled struct{ pause func() time.Duration }

func (t throttled) PauseBeforeRetry() time.Duration { return t.pause() }

// pauseOf returns the pause that err asks for.
func pauseOf(t *testing.T, err error) time.Duration {
	t.Helper()
	var asks interface{ PauseBeforeRetry() time.Duration }
	require.ErrorAs(t, err, &asks)
	return asks.PauseBeforeRetry()
}

// failingOnce is a resource whose first open fails with err.
func failingOnce(err error) Res {
	return Dialling(func(_ context.Context, n int) error { return map[int]error{1: err}[n] })
}

// downFor returns how long it takes until r is served, trying each second.
func downFor(t *testing.T, r Res) time.Duration {
	start := time.Now()
	for tenure.Use(t.Context(), r, Nop) != nil && time.Since(start) < time.Hour {
		<-time.After(time.Second)
	}
	return time.Since(start)
}

var withAndWithoutBackoff = map[string]tenure.Option{"no backoff": Quietly, "backoff": tenure.WithFailureBackoff(10*time.Second, time.Minute)}

func TestRetryAfterKeepsTheErrorAsItIs(t *testing.T) {
	require.NoError(t, tenure.RetryAfter(nil, time.Second))
	err := tenure.RetryAfter(ErrOpen, -time.Second)
	require.ErrorIs(t, err, ErrOpen)
	require.EqualError(t, err, ErrOpen.Error())
	assert.Zero(t, pauseOf(t, err))
}

func TestThePauseThatAFailureAsksForIsExact(t *testing.T) {
	for name, backoff := range withAndWithoutBackoff {
		for want, err := range map[time.Duration]error{
			0:                tenure.RetryAfter(ErrOpen, 0),
			time.Second:      tenure.RetryAfter(fmt.Errorf("outer: %w", tenure.RetryAfter(ErrOpen, time.Hour)), time.Second),
			2 * time.Minute:  errors.Join(tenure.RetryAfter(ErrOpen, time.Minute), tenure.RetryAfter(ErrOther, 2*time.Minute), ErrBody),
			10 * time.Minute: fmt.Errorf("fetching: %w", tenure.RetryAfter(ErrOpen, 10*time.Minute)),
		} {
			testkit.Bubble(t, fmt.Sprint(name, " ", want), func(t *testing.T) {
				r := tenure.Shared(failingOnce(err), backoff)
				require.Same(t, err, tenure.Use(t.Context(), r, Nop))
				assert.Equal(t, want, downFor(t, r))
			})
		}
	}
}

func TestARememberedFailureSaysWhatIsLeftOfItsPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		asks := throttled{func() time.Duration { return 10 * time.Minute }}
		plain, typed := tenure.Shared(failingOnce(tenure.RetryAfter(ErrOpen, 10*time.Minute))), tenure.Shared(tenure.Fail[int](asks))
		for _, left := range []time.Duration{10 * time.Minute, 6 * time.Minute} {
			err := tenure.Use(t.Context(), plain, Nop)
			require.ErrorIs(t, err, ErrOpen)
			require.Equal(t, left, pauseOf(t, err))
			result, err := tenure.UseTyped(t.Context(), typed, Echo)
			require.NoError(t, err)
			require.True(t, result.IsLeft())
			<-time.After(4 * time.Minute)
		}
		above := tenure.NewTable(func(int) tenure.Resource[int, throttled] { return typed })
		result, err := tenure.UseTyped(t.Context(), above.Get(0), Echo)
		require.NoError(t, err)
		require.True(t, result.IsLeft())
		<-time.After(2*time.Minute - 1)
		require.Equal(t, 1, above.Stats().BackingOff)
		<-time.After(1)
		assert.Zero(t, above.Stats().BackingOff)
	})
}

func TestThePauseAboveEndsWithTheOneBelowThroughEveryCombinator(t *testing.T) {
	for name, wrap := range Wrappers {
		for kind, err := range map[string]error{"backoff": ErrOpen, "asked": tenure.RetryAfter(ErrOpen, 20*time.Second)} {
			testkit.Bubble(t, name+", "+kind, func(t *testing.T) {
				lower := tenure.Shared(failingOnce(err), tenure.WithFailureBackoff(20*time.Second, time.Minute))
				upper := tenure.Shared(wrap(lower), tenure.WithFailureBackoff(time.Hour, time.Hour))
				require.Error(t, tenure.Use(t.Context(), lower, Nop))
				<-time.After(5 * time.Second)
				assert.LessOrEqual(t, downFor(t, upper), 15*time.Second)
			})
		}
	}
}

func TestTheFailureThatStartsAPauseBelowBoundsTheOneAboveToo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lower := tenure.Shared(failingOnce(ErrOpen), tenure.WithFailureBackoff(10*time.Second, time.Minute))
		assert.LessOrEqual(t, downFor(t, tenure.Shared(lower, tenure.WithFailureBackoff(time.Hour, time.Hour))), 10*time.Second)
	})
}

func TestATableWithoutBackoffRemembersNoOrdinaryFailureFromBelow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := failingOnce(ErrOpen)
		lower := tenure.NewTable(func(int) Res { return r }, tenure.WithFailureBackoff(time.Hour, time.Hour))
		upper := tenure.Memo(lower.Get)
		require.Same(t, ErrOpen, tenure.Use(t.Context(), upper(0), Nop))
		lower.Invalidate(0)
		UseOnce(t, upper(0))
	})
}

func TestRetryWaitsForTheLongerOfItsOwnPauseAndTheFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fiveSeconds := tenure.RetryPolicy{Backoff: func() func() time.Duration { return func() time.Duration { return 5 * time.Second } }}
		assert.Equal(t, time.Minute, downFor(t, tenure.Retry(failingOnce(tenure.RetryAfter(ErrOpen, time.Minute)), fiveSeconds)))
		assert.Equal(t, 5*time.Second, downFor(t, tenure.Retry(failingOnce(tenure.RetryAfter(ErrOpen, time.Second)), fiveSeconds)))

		r := failingOnce(ErrOpen)
		table := tenure.NewTable(func(int) Res { return r }, tenure.WithFailureBackoff(time.Minute, time.Minute))
		assert.InDelta(t, 45, downFor(t, tenure.Retry(table.Get(0), fiveSeconds)).Seconds(), 15)
		assert.Zero(t, table.Stats().Rejections)
	})
}

func TestZeroStartsThePausesAfresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithFailureBackoff(time.Second, time.Hour))
		for _, err := range []error{ErrOpen, ErrOpen, ErrOpen, tenure.RetryAfter(ErrOpen, 0), ErrOpen} {
			tb.Advance(time.Minute)
			tb.OnOpen(tenuretest.Fail(err))
			require.Same(t, err, tenure.Use(t.Context(), tb.Get("k"), Nop))
		}
		tb.Advance(time.Second)
		assert.Equal(t, tenure.Stats{Failures: 5, Backoffs: 4}, tb.Stats())
	})
}

func TestALossCanAskForAPause(t *testing.T) {
	for name, backoff := range withAndWithoutBackoff {
		for _, age := range []time.Duration{time.Second, time.Hour} {
			for _, pause := range []time.Duration{0, 5 * time.Minute} {
				testkit.Bubble(t, fmt.Sprint(name, " ", age, " ", pause), func(t *testing.T) {
					r, kill := Mortal(One)
					r = tenure.Shared(r, backoff)
					h := MustOpen(t, r)
					<-time.After(age)
					kill(tenure.RetryAfter(ErrDied, pause))
					<-time.After(pause / 5)
					require.ErrorIs(t, h.Close(), ErrDied)
					assert.Equal(t, pause*4/5, downFor(t, r))
				})
			}
		}
	}
}

func TestABackgroundRefreshThatIsAskedToPausePausesTheKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(Dialling(func(_ context.Context, n int) error {
			return map[int]error{2: tenure.RetryAfter(ErrOpen, 10*time.Minute)}[n]
		}), InScope(t), Quietly, tenure.WithLinger(time.Hour), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(4*time.Minute))
		require.Equal(t, Tally{Served: 600}, Load{Every: time.Second, Deadline: time.Second, During: 10 * time.Minute}.On(t, r))
		require.Equal(t, 6*time.Minute, downFor(t, r))
		assert.Equal(t, 3, UseOnce(t, r))
	})
}

func TestAnEndlessPauseDoesNotOverflowAndCanBeEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithFailureBackoff(time.Second, time.Hour))
		for _, end := range []func(){func() { tb.Invalidate("k") }, func() { require.NoError(t, tb.Refresh(t.Context(), "k")) }} {
			tb.Advance(time.Hour)
			tb.OnOpen(tenuretest.Fail(tenure.RetryAfter(ErrOpen, math.MaxInt64)))
			require.Error(t, tenure.Use(t.Context(), tb.Get("k"), Nop))
			tb.OnOpen(nil)
			tb.Advance(10_000 * time.Hour)
			require.ErrorIs(t, tenure.Use(t.Context(), tb.Get("k"), Nop), ErrOpen)
			end()
			UseOnce(t, tb.Get("k"))
		}
	})
}

func TestAskedPausesAreBoundedAndForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(int) Res { return tenure.Fail[int](tenure.RetryAfter(ErrOpen, time.Hour)) }, tenure.WithCapacity(1))
		before := testkit.Heap()
		for key := range 2000 {
			_ = tenure.Use(t.Context(), table.Get(key), Nop)
		}
		require.Equal(t, 1000, table.Stats().BackingOff)
		<-time.After(time.Hour + 1)
		assert.Less(t, testkit.Heap()-before, int64(128<<10))
		runtime.KeepAlive(table)
	})
}

// throttledError is throttled as an error.
type throttledError struct{ throttled }

func (throttledError) Error() string { return "throttled" }

func TestPauseBeforeRetryRunsUnderNoLockAndStrandsNobody(t *testing.T) {
	var table *tenure.Table[int, int, error]
	for name, pause := range map[string]func() time.Duration{
		"it calls the table": func() time.Duration { table.Stats(); return 0 },
		"it panics":          func() time.Duration { panic("no pause") },
		"it exits":           func() time.Duration { runtime.Goexit(); return 0 },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			logged, err := testkit.Logged(t), throttledError{throttled{pause}}
			table = tenure.NewTable[int, int, error](nil)
			require.EqualError(t, tenure.Use(t.Context(), table.GetWith(0, failingOnce(err)), Nop), "throttled")
			dying := tenure.Watch(One, func(context.Context, int) error { return err })
			require.ErrorIs(t, tenure.Use(t.Context(), table.GetWith(0, dying), UntilCancelled), tenure.ErrLost)
			assert.Equal(t, name != "it calls the table", logged.Err() != nil)
		})
	}
}

func TestRetryAfterAroundATypedRefusalKeepsBoth(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(tenure.DoTyped(func(_ context.Context, f *tenure.TypedFrame[Denied]) (int, error) {
			return 0, tenure.RetryAfter(f.Refuse(Denied{Who: "guest"}), time.Minute)
		}))
		result, err := tenure.UseTyped(t.Context(), r, Echo)
		require.NoError(t, err)
		require.Equal(t, Denied{Who: "guest"}, result.MustLeft())
		<-time.After(time.Second)
		assert.Equal(t, 59*time.Second, pauseOf(t, tenure.Use(t.Context(), r, Nop)))
	})
}

func TestALossDoesNotCutShortAPauseThatARefreshWasAskedFor(t *testing.T) {
	for _, loss := range []error{ErrDied, tenure.RetryAfter(ErrDied, 0)} {
		synctest.Test(t, func(t *testing.T) {
			r, kill := Mortal(Dialling(func(_ context.Context, n int) error {
				return map[int]error{2: tenure.RetryAfter(ErrOpen, 10*time.Minute)}[n]
			}))
			table := tenure.NewTable(func(int) Res { return r }, tenure.WithFailureBackoff(time.Second, time.Minute))
			h := MustOpen(t, table.Get(0))
			require.ErrorIs(t, table.Refresh(t.Context(), 0), ErrOpen)
			kill(loss)
			require.ErrorIs(t, h.Close(), ErrDied)
			assert.Equal(t, 10*time.Minute, downFor(t, table.Get(0)))
		})
	}
}
