package tenure_test

import (
	"context"
	"runtime"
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

// warmers are the ways to keep a shared resource for a minute after its last use.
var warmers = map[string]func(r res, opts ...tenure.Option) res{
	"DelayedRelease": func(r res, opts ...tenure.Option) res {
		return tenure.DelayedRelease(tenure.Shared(r, opts...), time.Minute, opts...)
	},
	"Shared with linger": func(r res, opts ...tenure.Option) res {
		return tenure.Shared(r, append(opts, tenure.WithLinger(time.Minute))...)
	},
	"Memo with linger": func(r res, opts ...tenure.Option) res {
		return tenure.Memo(func(string) res { return r }, append(opts, tenure.WithLinger(time.Minute))...)("key")
	},
}

// A warm is a probe that is kept warm on a mock clock.
type warm struct {
	*probe
	r       res
	mock    *clock.Mock
	handled testkit.Errors
}

func (w *warm) advance(d time.Duration) { tenuretest.Advance(w.mock, d) }

func eachWarmer(t *testing.T, test func(*testing.T, *warm)) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			w := &warm{probe: tenuretest.NewProbe(t, "a"), mock: clock.NewMock()}
			w.r = keep(w.Resource(), tenure.WithClock(w.mock), tenure.WithErrorHandler(w.handled.Add))
			test(t, w)
		})
	}
}

func TestAWarmValueStaysUntilTheDelayAfterItsLastUse(t *testing.T) {
	eachWarmer(t, func(t *testing.T, w *warm) {
		for range 5 {
			assert.Equal(t, 1, once(t, w.r))
			w.advance(time.Minute - 1)
			require.Equal(t, 1, w.Held())
		}
		w.advance(1)
		assert.Zero(t, w.Held())
	})
}

func TestAWarmValueIsNotClosedUnderAHolder(t *testing.T) {
	eachWarmer(t, func(t *testing.T, w *warm) {
		once(t, w.r)
		h := open(t, w.r)
		w.advance(time.Hour)
		require.NoError(t, h.Close())
		require.Equal(t, 1, w.Held())
		w.advance(time.Minute)
		assert.Zero(t, w.Held())
	})
}

func TestALateCloseReportsToTheHandlerWithTheLastUsersValues(t *testing.T) {
	eachWarmer(t, func(t *testing.T, w *warm) {
		w.OnClose(func(ctx context.Context) error {
			assert.Equal(t, "last", ctx.Value(valueKey{}))
			return errClose
		})
		require.NoError(t, tenure.Use(tagged(t.Context(), "first"), w.r, nop))
		require.NoError(t, tenure.Use(tagged(t.Context(), "last"), w.r, nop))
		w.advance(time.Minute)
		assert.Equal(t, []error{errClose}, w.handled.List())
	})
}

// spyClock counts timers, and can hold their functions up after they have fired.
type spyClock struct {
	*clock.Mock
	timers atomic.Int32
	before func()
}

func (c *spyClock) AfterFunc(d time.Duration, f func()) *clock.Timer {
	c.timers.Add(1)
	return c.Mock.AfterFunc(d, func() { c.before(); f() })
}

func TestAcquiringBetweenATimerAndItsFunctionKeepsTheValue(t *testing.T) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, gate := tenuretest.NewProbe(t, "a"), make(chan struct{})
			spy := &spyClock{Mock: clock.NewMock(), before: func() { <-gate }}
			r := keep(p.Resource(), tenure.WithClock(spy))
			for range 100 {
				once(t, r)
			}
			assert.EqualValues(t, 1, spy.timers.Load(), "uses share a timer")

			spy.Add(time.Minute)
			h := open(t, r)
			close(gate)
			synctest.Wait()
			assert.Equal(t, []string{"open a 1"}, p.Events())
			require.NoError(t, h.Close())
			spy.Add(time.Minute)
		})
	}
}

func TestAReleaseArmsItsTimerBeforeItReturnsAndParksNoGoroutine(t *testing.T) {
	a, _, _ := probes(t)
	mock := clock.NewMock()
	r := tenure.DelayedRelease(a.Resource(), time.Second, tenure.WithClock(mock))
	goroutines := runtime.NumGoroutine()
	assert.True(t, open(t, r).Release(t.Context()).Peek().IsPresent())
	assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
	assert.Equal(t, 1, a.Held())
	tenuretest.Advance(mock, time.Second)
	assert.Zero(t, a.Held())
}

func TestNoDelayNeedsNoTickAndIsNotWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := probes(t)
		for _, delay := range []time.Duration{0, -time.Second} {
			block, unblock := tenuretest.Block()
			a.OnClose(block)
			once(t, tenure.DelayedRelease(a.Resource(), delay, tenure.WithClock(clock.NewMock())))
			unblock()
			synctest.Wait()
			assert.Zero(t, a.Held())
		}
	})
}

func TestDelayingInsideSharedKeepsNothingWarm(t *testing.T) {
	a, _, _ := probes(t)
	mock := clock.NewMock()
	//tenurevet:ignore this mistake is what is tested
	r := tenure.Shared(tenure.DelayedRelease(a.Resource(), time.Second, tenure.WithClock(mock)))
	assert.Equal(t, []int{1, 2}, []int{once(t, r), once(t, r)})
	tenuretest.Advance(mock, time.Second)
}

func TestMergedReleasesKeepTheLatestDeadlineOfEachClock(t *testing.T) {
	a, _, _ := probes(t)
	shared := tenure.Shared(a.Resource())
	mock, other := clock.NewMock(), clock.NewMock()
	once(t, tenure.DelayedRelease(shared, time.Hour, tenure.WithClock(mock)))
	once(t, tenure.DelayedRelease(shared, time.Second, tenure.WithClock(mock)))
	tenuretest.Advance(mock, time.Hour-1)
	require.Equal(t, 1, a.Held())

	once(t, tenure.DelayedRelease(shared, time.Second, tenure.WithClock(other)))
	tenuretest.Advance(mock, time.Hour)
	require.Equal(t, 1, a.Held())
	tenuretest.Advance(other, time.Second)
	assert.Zero(t, a.Held())
}

func TestAClockNeedNotBeComparable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := probes(t)
		odd := struct {
			*clock.Mock
			_ []int
		}{Mock: clock.NewMock()}
		r := warmers["DelayedRelease"](a.Resource(), tenure.WithClock(odd))
		assert.Equal(t, once(t, r), once(t, r))
		odd.Add(time.Minute)
	})
}

func TestPendingReleasesOfOneKeyTakeNoMemory(t *testing.T) {
	a, _, _ := probes(t)
	mock := clock.NewMock()
	memo := tenure.Memo(func(string) res { return a.Resource() })
	before := testkit.Heap()
	for range 20_000 {
		once(t, tenure.DelayedRelease(memo("key"), time.Hour, tenure.WithClock(mock)))
	}
	assert.Less(t, testkit.Heap()-before, int64(128<<10))
	tenuretest.Advance(mock, time.Hour)
}

func TestAFailureWithoutAWorkingHandlerIsLogged(t *testing.T) {
	a, _, _ := probes(t)
	a.OnClose(tenuretest.Panic(errClose))
	mock := clock.NewMock()
	for _, opts := range [][]tenure.Option{nil, {tenure.WithErrorHandler(func(error) { panic("handler") })}} {
		logged := testkit.Logged(t)
		once(t, tenure.DelayedRelease(a.Resource(), 0, append(opts, tenure.WithClock(mock))...))
		tenuretest.Advance(mock, 0)
		assert.ErrorIs(t, logged.Err(), errClose)
	}
}

func TestPendingReleasesOfSeveralSharedValuesTakeNoMemoryAndCloseInOrder(t *testing.T) {
	for name, both := range map[string]func(a, b res) res{"Bind": then[int, int, error], "Par2": func(a, b res) res { return tenure.Par2(a, b, first) }} {
		t.Run(name, func(t *testing.T) {
			a, b, _ := probes(t)
			mock := clock.NewMock()
			watched := func(p *probe) res { return tenure.Shared(tenure.Watch(p.Resource(), untilCancelled)) }
			r := tenure.DelayedRelease(both(watched(a), watched(b)), time.Hour, tenure.WithClock(mock))
			once(t, r)
			tenuretest.Advance(mock, time.Minute)
			before := testkit.Heap()
			for range testkit.Scale(20_000) {
				once(t, r)
			}
			require.Less(t, testkit.Heap()-before, int64(128<<10))
			tenuretest.Advance(mock, time.Hour-1)
			require.Len(t, a.Events(), 2)
			tenuretest.Advance(mock, 1)
			if name == "Bind" {
				assert.Equal(t, []string{"close b 1", "close a 1"}, a.Events()[2:])
			}
		})
	}
}

func TestPendingReleasesWithOnlyABaseInCommonKeepTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		base, slow, quick := probes(t)
		slow.OnClose(taking(time.Hour, nil))
		shared := tenure.Shared(base.Resource())
		for _, top := range []*probe{slow, quick} {
			once(t, tenure.DelayedRelease(then(shared, tenure.Shared(top.Resource())), time.Minute))
		}
		<-time.After(2 * time.Hour)
		assert.Equal(t, []string{"close c 1", "close b 1", "close a 1"}, base.Events()[3:])
	})
}

func TestDelayedReleasesOfOneKeyKeepTheirOwnOptions(t *testing.T) {
	a, _, _ := probes(t)
	a.OnClose(tenuretest.Fail(errClose))
	mock, memo := clock.NewMock(), tenure.Memo(func(string) res { return a.Resource() })
	var handled [3]testkit.Errors
	for i, delay := range []time.Duration{time.Second, time.Minute, time.Minute} {
		handlers := []func(error){handled[0].Add, handled[1].Add, handled[2].Add}
		once(t, tenure.DelayedRelease(memo("key"), delay, tenure.WithClock(mock), tenure.WithErrorHandler(handlers[i])))
	}
	tenuretest.Advance(mock, time.Minute-1)
	require.Equal(t, 1, a.Held())
	tenuretest.Advance(mock, 1)
	assert.Equal(t, []error{errClose}, handled[2].List())
}
