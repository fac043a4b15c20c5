package refresh_test

import (
	"context"
	"fmt"
	"maps"
	"runtime"
	"strings"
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

func TestAHealthyLeaseIsRenewedAndNeverReplacedThroughEveryCombinator(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var l lessor
			pools := tableOf(wrap(tenure.Shared(l.resource(), kept(t, time.Hour)...)), kept(t, time.Hour)...)
			require.Equal(t, Tally{Served: 110}, steadily(t, 110*time.Second, l.valid(t, pools.Get(0))))
			assert.Equal(t, []int{20, 40, 60, 80, 100}, l.renewed())
			assert.EqualValues(t, 1, pools.Stats().Opens)
			assert.Equal(t, l.start.Add(160*time.Second), maps.Collect(pools.Keys())[0].Expiry)
		})
	}
}

func TestALeaseAtItsMaximumIsReplacedInTimeAndNoHolderIsCancelled(t *testing.T) {
	for _, maximum := range []time.Duration{100 * time.Second, 200*time.Second + 400*time.Millisecond, 10 * time.Minute} {
		testkit.Bubble(t, maximum.String(), func(t *testing.T) {
			l := lessor{max: maximum}
			pool := tenure.Shared(tenure.Bind(tenure.Shared(l.resource(), kept(t, time.Minute)...), func(n int) Res {
				return Then(Slow(3*time.Second), tenure.Return[error](n))
			}), kept(t, time.Minute)...)
			old := MustOpen(t, pool)
			require.Equal(t, Tally{Served: 3600}, steadily(t, time.Hour, l.valid(t, pool)))
			require.NoError(t, old.Close())
			assert.LessOrEqual(t, l.leases(), int(time.Hour/(maximum-40*time.Second))+1)
		})
	}
}

func TestWhenALeaseIsRenewed(t *testing.T) {
	fails := tenuretest.Fail(ErrOpen)
	for name, c := range map[string]struct {
		max      time.Duration
		trouble  map[int]tenuretest.Hook
		want     []int
		reported int
	}{
		"at its maximum":       {time.Minute, nil, []int{20, 33, 42, 48, 52, 55, 57, 58}, 0},
		"after one failure":    {0, map[int]tenuretest.Hook{1: fails}, []int{20, 25, 45, 65}, 1},
		"when all fail":        {0, map[int]tenuretest.Hook{1: fails, 2: fails, 3: fails, 4: fails, 5: fails, 6: fails, 7: fails, 8: fails}, []int{20, 25, 37, 44, 50, 53, 55, 57}, 8},
		"after a pause":        {0, map[int]tenuretest.Hook{1: tenuretest.Fail(throttle(30 * time.Second))}, []int{20, 50, 70}, 1},
		"not after the expiry": {0, map[int]tenuretest.Hook{1: tenuretest.Fail(throttle(40 * time.Second))}, []int{20}, 1},
		"after one that hangs": {0, map[int]tenuretest.Hook{1: WaitForCancel}, []int{20, 40, 60}, 1},
		"not after a late one": {0, map[int]tenuretest.Hook{1: Taking(41*time.Second, nil)}, []int{20}, 0},
		"after a nil pointer":  {0, map[int]tenuretest.Hook{1: tenuretest.Fail((*nilError)(nil))}, []int{20, 25, 45, 65}, 1},
		"after another's loss": {0, map[int]tenuretest.Hook{1: func(ctx context.Context) error {
			return fmt.Errorf("renewing: %w", tenure.Use(ctx, DyingAfter(0, One), UntilCancelled))
		}}, []int{20, 25, 45, 65}, 1},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			l := lessor{max: c.max, trouble: c.trouble}
			h := MustOpen(t, l.resource())
			<-time.After(75 * time.Second)
			require.NoError(t, h.Close(), "neither a failure nor the expiry is a loss")
			<-time.After(time.Hour)
			assert.Equal(t, c.want, l.renewed())
			assert.Len(t, l.handled.List(), c.reported)
		})
	}
}

func TestOneFailedRenewalDoesNotGetALeaseReplacedAndALateOneRevivesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := lessor{trouble: map[int]tenuretest.Hook{1: tenuretest.Fail(ErrOpen)}}
		steadily(t, 5*time.Minute, tenure.Shared(l.resource(), kept(t, time.Hour)...))
		require.Equal(t, 1, l.leases())

		late := lessor{trouble: map[int]tenuretest.Hook{1: Taking(45*time.Second, nil)}}
		r := tenure.Shared(late.resource())
		defer MustOpen(t, r).Close()
		<-time.After(70 * time.Second)
		assert.Equal(t, 2, UseOnce(t, r))
	})
}

func TestALeaseThatIsGoneOrPanicsIsLost(t *testing.T) {
	for name, trouble := range map[string]tenuretest.Hook{
		"gone":   tenuretest.Fail(fmt.Errorf("%w: revoked", tenure.ErrLost)),
		"panics": tenuretest.Panic("boom"),
		"exits":  Goexit,
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			l := lessor{trouble: map[int]tenuretest.Hook{1: trouble}}
			r := tenure.Shared(l.resource(), kept(t, 0)...)
			err := tenure.Use(t.Context(), r, UntilCancelled)
			require.ErrorIs(t, err, tenure.ErrLost)
			assert.Equal(t, 1, strings.Count(err.Error(), "resource lost"), err)
			assert.Equal(t, []int{20}, l.renewed())
			assert.Equal(t, 2, UseOnce(t, r))
		})
	}
}

// leasedFor is r as a lease whose first term, and then each renewal, lasts the next of terms. Zero is for ever.
func leasedFor(r Res, c clock.Clock, terms ...time.Duration) Res {
	var calls atomic.Int32
	next := func(int) (expiry time.Time) {
		if d := terms[min(int(calls.Add(1)), len(terms))-1]; d != 0 {
			return c.Now().Add(d)
		}
		return expiry
	}
	return tenure.Renewing(r, next, func(_ context.Context, n int) (time.Time, error) { return next(n), nil }, tenure.WithClock(c))
}

func TestARenewalMayShortenOrEndTheTerm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shorter := tableOf(leasedFor(One, clock.New(), time.Hour, time.Minute), kept(t, time.Hour)...)
		endless := tableOf(leasedFor(One, clock.New(), time.Minute, 0), kept(t, time.Hour)...)
		steadily(t, 2*time.Hour, Then(shorter.Get(0), endless.Get(0)))
		assert.Equal(t, []uint64{1, 1}, []uint64{shorter.Stats().Opens, endless.Stats().Opens})
		assert.Zero(t, maps.Collect(endless.Keys())[0].Expiry)
	})
}

func TestALeaseOnAMockClockIsExactOutsideABubble(t *testing.T) {
	mock, p := clock.NewMock(), tenuretest.NewProbe(t, "lease")
	opts := []tenure.Option{tenure.WithClock(mock), tenure.WithLinger(time.Hour)}
	pools := tableOf(tenure.Shared(leasedFor(p.Resource(), mock, time.Minute, time.Minute, -time.Second), opts...), opts...)
	UseOnce(t, pools.Get(0))
	tenuretest.Advance(mock, 20*time.Second)
	require.Equal(t, mock.Now().Add(time.Minute), maps.Collect(pools.Keys())[0].Expiry)
	tenuretest.Advance(mock, 20*time.Second-1)
	require.Equal(t, 1, p.Held())
	tenuretest.Advance(mock, 1)
	assert.Zero(t, p.Held(), "a renewal has ended the term, and both tables have closed their idle values")
}

func TestTheReleaseCancelsARenewalAndWaitsForItBeforeTheClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		p := tenuretest.NewProbe(t, "lease")
		h, err := tenure.Open(Tagged(t.Context(), "request"), tenure.Renewing(p.Resource(), func(int) time.Time { return time.Now().Add(time.Minute) },
			func(ctx context.Context, _ int) (time.Time, error) {
				<-ctx.Done()
				<-time.After(time.Second)
				assert.Equal(t, []any{1, "base"}, []any{p.Held(), ctx.Value(ValueKey{})})
				return time.Time{}, ctx.Err()
			}, tenure.WithErrorHandler(handled.Add), tenure.WithBaseContext(Tagged(t.Context(), "base"))))
		require.NoError(t, err)
		<-time.After(21 * time.Second)
		start := time.Now()
		require.NoError(t, h.Close())
		assert.Equal(t, time.Second, time.Since(start))
		assert.NoError(t, handled.Err())
	})
}

func TestAHealthyLeaseHidesNoOtherWindow(t *testing.T) {
	for name, build := range map[string]func(t *testing.T, lease Res) *tenure.Table[int, int, error]{
		"a maximum age": func(t *testing.T, lease Res) *tenure.Table[int, int, error] {
			return tableOf(lease, kept(t, 10*time.Minute, tenure.WithMaxAge(time.Hour))...)
		},
		"an expiry": func(t *testing.T, lease Res) *tenure.Table[int, int, error] {
			return tableOf(ValidFor(time.Hour, lease), kept(t, 10*time.Minute)...)
		},
		"an expiry below": func(t *testing.T, lease Res) *tenure.Table[int, int, error] {
			return tableOf(tenure.Shared(ValidFor(time.Hour, lease), kept(t, 10*time.Minute)...), kept(t, 20*time.Minute)...)
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := build(t, new(lessor).resource()).Get(0)
			steadily(t, 50*time.Minute-time.Second, r)
			require.Equal(t, 1, UseOnce(t, r))
			steadily(t, 3*time.Second, r)
			assert.Equal(t, 2, UseOnce(t, r))
		})
	}
}

func TestAnObserverSeesTheLatestExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var seen Recorder
		defer MustOpen(t, tenure.Observe(tenure.Shared(new(lessor).resource(), tenure.WithObserver("shared", &seen)), "use", &seen)).Close()
		<-time.After(41 * time.Second)
		for _, name := range []string{"shared", "use"} {
			assert.Equal(t, time.Now().Add(59*time.Second), seen.Activation(name).Expiry(), name)
		}
	})
}

func TestMemoryStaysFlatOverRenewalsReplacementsAndFollowers(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes seconds")
	}
	rounds := testkit.Scale(100_000)
	for name, each := range map[string]func(t *testing.T, leases, pools *tenure.Table[int, int, error]){
		"renewals": func(*testing.T, *tenure.Table[int, int, error], *tenure.Table[int, int, error]) {
			<-time.After(20 * time.Second)
		},
		"replacements": func(t *testing.T, leases, _ *tenure.Table[int, int, error]) {
			require.NoError(t, leases.Refresh(t.Context(), 0))
		},
		"followers": func(t *testing.T, _, pools *tenure.Table[int, int, error]) {
			UseOnce(t, tenure.WhileValid(pools.Get(1)))
			pools.Invalidate(1)
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			leases := tableOf(leasedFor(One, clock.New(), time.Minute), kept(t, time.Minute)...)
			pools := tableOf(leases.Get(0), kept(t, 0, tenure.WithCascade())...)
			defer MustOpen(t, tenure.Keep(pools.Get(0))).Close()
			before := testkit.Heap()
			for range rounds {
				each(t, leases, pools)
				<-time.After(time.Second) // a bubble keeps a stopped timer until it would have fired
			}
			assert.Less(t, testkit.Heap()-before, int64(256<<10))
		})
	}
}

func TestALeaseWhoseRenewalsGrantLessThanItsOpenIsStillHealthy(t *testing.T) {
	for _, increment := range []time.Duration{20 * time.Minute, 30 * time.Minute, 40 * time.Minute, 45 * time.Minute, 50 * time.Minute} {
		testkit.Bubble(t, increment.String(), func(t *testing.T) {
			tb := tableOf(leasedFor(One, clock.New(), time.Hour, increment), kept(t, 5*time.Minute)...)
			Load{Every: time.Minute, Deadline: time.Second, During: day}.On(t, tb.Get(0))
			assert.EqualValues(t, 1, tb.Stats().Opens)
		})
	}
}

func TestTheErrorHandlerOfALeaseMayReleaseIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var h *tenure.Handle[int]
		p := tenuretest.NewProbe(t, "lease")
		h = MustOpen(t, tenure.Renewing(p.Resource(), func(int) time.Time { return time.Now().Add(time.Minute) },
			func(context.Context, int) (time.Time, error) { return time.Time{}, ErrOpen },
			tenure.WithErrorHandler(func(error) { p.Held(); assert.NoError(t, h.Close()) })))
		p.Held() // orders the write of h before the handler's read
		<-time.After(21 * time.Second)
		assert.Zero(t, p.Held())
	})
}

func TestAResourceThatIsKeptDoesNotKeepAClosedLease(t *testing.T) {
	type large = *[1 << 20]byte
	inAnHour := func(large) time.Time { return time.Now().Add(time.Hour) }
	tb := tenure.NewTable(func(int) tenure.Resource[large, error] {
		return tenure.Renewing(tenure.Return[error](new([1 << 20]byte)), inAnHour, func(context.Context, large) (time.Time, error) { return inAnHour(nil), nil })
	})
	before := testkit.Heap()
	var resources []tenure.Resource[large, error]
	for key := range 20 {
		h := MustOpen(t, tb.Get(key))
		resources = append(resources, tb.Get(key))
		require.NoError(t, h.Close())
	}
	assert.Less(t, testkit.Heap()-before, int64(10<<20))
	runtime.KeepAlive(resources)
}
