package tenure_test

import (
	"maps"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// validFor is r, expiring d after it has opened.
func validFor(d time.Duration, r res) res {
	return tenure.ValidUntil(r, func(int) time.Time { return time.Now().Add(d) })
}

func counting() res { return slow(0) }

func TestExpiryTravelsThroughEveryCombinator(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			for _, r := range []res{
				wrap(validFor(time.Minute, counting())),
				then(tenure.Observe(validFor(time.Hour, one), "below", tenure.Observers()), wrap(validFor(time.Minute, counting()))),
				then(wrap(validFor(time.Minute, one)), validFor(time.Hour, counting())),
			} {
				table := tenure.NewTable(func(int) res { return r })
				first := open(t, table.Get(0))
				require.Equal(t, time.Now().Add(time.Minute), maps.Collect(table.Keys())[0].Expiry)
				<-time.After(time.Minute - 1)
				require.Equal(t, 1, once(t, table.Get(0)))
				<-time.After(1)
				require.NoError(t, first.Err())
				require.ErrorIs(t, tenure.Use(t.Context(), table.GetIfOpen(0), nop), tenure.ErrNotOpen)
				require.NoError(t, first.Close())
				synctest.Wait()
			}
		})
	}
}

func TestTheEarlierOfExpiryAndMaxAgeCountsButOnlyExpiryTravels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lower := tenure.NewTable(func(d time.Duration) res { return validFor(d, one) }, tenure.WithMaxAge(55*time.Minute))
		upper := tenure.NewTable(lower.Get)
		for granted, retired := range map[time.Duration]time.Duration{10 * time.Minute: 10 * time.Minute, time.Hour: 55 * time.Minute} {
			defer open(t, upper.Get(granted)).Close()
			assert.Equal(t, time.Now().Add(retired), maps.Collect(lower.Keys())[granted].Expiry)
			assert.Equal(t, time.Now().Add(granted), maps.Collect(upper.Keys())[granted].Expiry)
		}
	})
}

func TestShortTokensFailNoRequestAndStartNoPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(int) res { return validFor(5*time.Second, one) },
			owner(t), tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(10*time.Second, time.Minute))
		require.Equal(t, tally{served: 600}, load{time.Second, time.Second, 10 * time.Minute}.on(t, table.Get(0)))
		assert.EqualValues(t, 120, table.Stats().Opens)
	})
}

func TestAnIdleValueClosesAtItsExpiryWithNoGoroutineAndAdvanceWaitsForThat(t *testing.T) {
	p, mock := tenuretest.NewProbe(t, "a"), clock.NewMock()
	r := tenure.Shared(tenure.ValidUntil(p.Resource(), func(int) time.Time { return mock.Now().Add(time.Minute) }),
		tenure.WithClock(mock), tenure.WithLinger(time.Hour))
	once(t, r)
	tenuretest.Advance(mock, time.Minute-1)
	require.Equal(t, 1, p.Held())
	require.Zero(t, testkit.Goroutines("share.(*attempt).run"))
	tenuretest.Advance(mock, 1)
	assert.Zero(t, p.Held())
}

func TestTheZeroTimeAndTheFarFutureAreNever(t *testing.T) {
	for _, at := range []time.Time{{}, time.Time{}.Add(-time.Minute), time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)} {
		synctest.Test(t, func(t *testing.T) {
			r := tenure.Shared(tenure.ValidUntil(counting(), func(int) time.Time { return at }),
				owner(t), tenure.WithLinger(math.MaxInt64), tenure.WithRefreshAhead(time.Hour))
			<-time.After(time.Hour)
			once(t, r)
			<-time.After(100_000 * time.Hour)
			assert.Equal(t, []int{1, 1}, []int{once(t, r), once(t, r)})
		})
	}
}

// sleepyClock is the clock of a machine that can sleep. Its time of day then moves, and its durations do not.
type sleepyClock struct {
	*clock.Mock
	slept atomic.Int64
}

func (c *sleepyClock) Now() time.Time { return c.Mock.Now().Add(time.Duration(c.slept.Load())) }

func TestAnExpiryHoldsAfterTheMachineHasSleptAndAMaxAgeDoesNotCountThat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &sleepyClock{Mock: clock.NewMock()}
		opts := []tenure.Option{owner(t), tenure.WithClock(c), tenure.WithLinger(time.Hour)}
		credential := tenure.Shared(tenure.ValidUntil(counting(), func(int) time.Time { return c.Now().Add(time.Hour) }), opts...)
		aging := tenure.Shared(counting(), append(opts, tenure.WithMaxAge(time.Hour))...)
		once(t, tenure.All(credential, aging))
		c.slept.Store(int64(8 * time.Hour))
		for range 2 {
			assert.Equal(t, []int{2, 1}, once(t, tenure.All(credential, aging)))
		}
	})
}

func TestAValueThatArrivesExpiredGoesOnlyToThoseWhoWaitedForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(validFor(-time.Hour, slow(time.Second)), tenure.WithLinger(time.Hour))
		a, b := call(t.Context(), r), call(t.Context(), r)
		defer a.handle(t).Close()
		assert.Equal(t, []int{1, 1, 2}, []int{a.handle(t).Value(), b.finish(t), once(t, r)})
	})
}

func TestAValueThatArrivesExpiredReplacesNoValidOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		p := tenuretest.NewProbe(t, "a")
		onlyFirstIsValid := tenure.ValidUntil(p.Resource(), func(n int) time.Time { return time.Now().Add(time.Duration(2-n) * time.Hour) })
		table := tenure.NewTable(func(int) res { return onlyFirstIsValid },
			owner(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute), tenure.WithErrorHandler(handled.Add))
		once(t, table.Get(0))
		require.ErrorContains(t, table.Refresh(t.Context(), 0), "already expired")
		<-time.After(59 * time.Minute)
		once(t, table.Get(0))
		synctest.Wait()
		require.ErrorContains(t, handled.Err(), "already expired")
		assert.Equal(t, []int{1, 3, 1}, []int{once(t, table.Get(0)), p.Opens(), p.Held()})
	})
}

func TestAPanicInTheExpiryFunctionClosesTheValue(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	r := tenure.Shared(tenure.ValidUntil(p.Resource(), func(int) time.Time { panic("no expiry") }))
	requirePanic(t, tenure.Use(t.Context(), r, nop), "no expiry")
	assert.Equal(t, twiceInTurn[:2], p.Events())
}
