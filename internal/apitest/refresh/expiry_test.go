package refresh_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func counting() Res { return Slow(0) }

func TestExpiryTravelsThroughEveryCombinator(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			for _, r := range []Res{
				wrap(ValidFor(time.Minute, counting())),
				Then(tenure.Observe(ValidFor(time.Hour, One), "below", tenure.Observers()), wrap(ValidFor(time.Minute, counting()))),
				Then(wrap(ValidFor(time.Minute, One)), ValidFor(time.Hour, counting())),
			} {
				table := tenure.NewTable(func(int) Res { return r })
				first := MustOpen(t, table.Get(0))
				require.Equal(t, time.Now().Add(time.Minute), maps.Collect(table.Keys())[0].Expiry)
				<-time.After(time.Minute - 1)
				require.Equal(t, 1, UseOnce(t, table.Get(0)))
				<-time.After(1)
				require.NoError(t, first.Err())
				require.ErrorIs(t, tenure.Use(t.Context(), table.GetIfOpen(0), Nop), tenure.ErrNotOpen)
				require.NoError(t, first.Close())
				synctest.Wait()
			}
		})
	}
}

func TestTheEarlierOfExpiryAndMaxAgeCountsButOnlyExpiryTravels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		lower := tenure.NewTable(func(d time.Duration) Res { return ValidFor(d, One) }, tenure.WithMaxAge(55*time.Minute))
		upper := tenure.NewTable(lower.Get)
		for granted, retired := range map[time.Duration]time.Duration{10 * time.Minute: 10 * time.Minute, time.Hour: 55 * time.Minute} {
			defer MustOpen(t, upper.Get(granted)).Close()
			assert.Equal(t, time.Now().Add(retired), maps.Collect(lower.Keys())[granted].Expiry)
			assert.Equal(t, time.Now().Add(granted), maps.Collect(upper.Keys())[granted].Expiry)
		}
	})
}

func TestShortTokensFailNoRequestAndStartNoPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(int) Res { return ValidFor(5*time.Second, One) },
			InScope(t), tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(10*time.Second, time.Minute))
		require.Equal(t, Tally{Served: 600}, Load{Every: time.Second, Deadline: time.Second, During: 10 * time.Minute}.On(t, table.Get(0)))
		assert.EqualValues(t, 120, table.Stats().Opens)
	})
}

func TestAnIdleValueClosesAtItsExpiryWithNoGoroutineAndAdvanceWaitsForThat(t *testing.T) {
	p, mock := tenuretest.NewProbe(t, "a"), clock.NewMock()
	r := tenure.Shared(tenure.ValidUntil(p.Resource(), func(int) time.Time { return mock.Now().Add(time.Minute) }),
		tenure.WithClock(mock), tenure.WithLinger(time.Hour))
	UseOnce(t, r)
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
				InScope(t), tenure.WithLinger(math.MaxInt64), tenure.WithRefreshAhead(time.Hour))
			<-time.After(time.Hour)
			UseOnce(t, r)
			<-time.After(100_000 * time.Hour)
			assert.Equal(t, []int{1, 1}, []int{UseOnce(t, r), UseOnce(t, r)})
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
		opts := []tenure.Option{InScope(t), tenure.WithClock(c), tenure.WithLinger(time.Hour)}
		credential := tenure.Shared(tenure.ValidUntil(counting(), func(int) time.Time { return c.Now().Add(time.Hour) }), opts...)
		aging := tenure.Shared(counting(), append(opts, tenure.WithMaxAge(time.Hour))...)
		UseOnce(t, tenure.All(credential, aging))
		c.slept.Store(int64(8 * time.Hour))
		for range 2 {
			assert.Equal(t, []int{2, 1}, UseOnce(t, tenure.All(credential, aging)))
		}
	})
}

func TestAValueThatArrivesExpiredGoesOnlyToThoseWhoWaitedForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(ValidFor(-time.Hour, Slow(time.Second)), Quietly, tenure.WithLinger(time.Hour))
		a, b := Call(t.Context(), r), Call(t.Context(), r)
		defer a.Handle(t).Close()
		assert.Equal(t, []int{1, 1, 2}, []int{a.Handle(t).Value(), b.Finish(t), UseOnce(t, r)})
	})
}

func TestAValueThatArrivesExpiredReplacesNoValidOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		p := tenuretest.NewProbe(t, "a")
		onlyFirstIsValid := tenure.ValidUntil(p.Resource(), func(n int) time.Time { return time.Now().Add(time.Duration(2-n) * time.Hour) })
		table := tenure.NewTable(func(int) Res { return onlyFirstIsValid },
			InScope(t), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute), tenure.WithErrorHandler(handled.Add))
		UseOnce(t, table.Get(0))
		require.ErrorContains(t, table.Refresh(t.Context(), 0), "already expired")
		<-time.After(59 * time.Minute)
		UseOnce(t, table.Get(0))
		synctest.Wait()
		require.ErrorContains(t, handled.Err(), "already expired")
		assert.Equal(t, []int{1, 3, 1}, []int{UseOnce(t, table.Get(0)), p.Opens(), p.Held()})
	})
}

func TestAPanicInTheExpiryFunctionClosesTheValue(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	r := tenure.Shared(tenure.ValidUntil(p.Resource(), func(int) time.Time { panic("no expiry") }))
	RequirePanic(t, tenure.Use(t.Context(), r, Nop), "no expiry")
	assert.Equal(t, TwiceInTurn[:2], p.Events())
}
