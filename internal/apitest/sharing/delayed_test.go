package sharing_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestAWarmValueStaysUntilTheDelayAfterItsLastUse(t *testing.T) {
	EachWarmer(t, func(t *testing.T, w *Warm) {
		for range 5 {
			assert.Equal(t, 1, UseOnce(t, w.R))
			w.Advance(time.Minute - 1)
			require.Equal(t, 1, w.Held())
		}
		w.Advance(1)
		assert.Zero(t, w.Held())
	})
}

func TestAWarmValueIsNotClosedUnderAHolder(t *testing.T) {
	EachWarmer(t, func(t *testing.T, w *Warm) {
		UseOnce(t, w.R)
		h := MustOpen(t, w.R)
		w.Advance(time.Hour)
		require.NoError(t, h.Close())
		require.Equal(t, 1, w.Held())
		w.Advance(time.Minute)
		assert.Zero(t, w.Held())
	})
}

func TestALateCloseReportsToTheHandlerWithTheLastUsersValues(t *testing.T) {
	EachWarmer(t, func(t *testing.T, w *Warm) {
		w.OnClose(func(ctx context.Context) error {
			assert.Equal(t, "last", ctx.Value(ValueKey{}))
			return ErrClose
		})
		require.NoError(t, tenure.Use(Tagged(t.Context(), "first"), w.R, Nop))
		require.NoError(t, tenure.Use(Tagged(t.Context(), "last"), w.R, Nop))
		w.Advance(time.Minute)
		assert.Equal(t, []error{ErrClose}, w.Handled.List())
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
	for name, keep := range Warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, gate := tenuretest.NewProbe(t, "a"), make(chan struct{})
			spy := &spyClock{Mock: clock.NewMock(), before: func() { <-gate }}
			r := keep(p.Resource(), tenure.WithClock(spy))
			for range 100 {
				UseOnce(t, r)
			}
			assert.EqualValues(t, 1, spy.timers.Load(), "uses share a timer")

			spy.Add(time.Minute)
			h := MustOpen(t, r)
			close(gate)
			synctest.Wait()
			assert.Equal(t, []string{"open a 1"}, p.Events())
			require.NoError(t, h.Close())
			spy.Add(time.Minute)
		})
	}
}

func TestAReleaseArmsItsTimerBeforeItReturnsAndParksNoGoroutine(t *testing.T) {
	a, _, _ := Probes(t)
	mock := clock.NewMock()
	r := tenure.DelayedRelease(a.Resource(), time.Second, tenure.WithClock(mock))
	goroutines := runtime.NumGoroutine()
	assert.True(t, MustOpen(t, r).Release(t.Context()).Peek().IsPresent())
	assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
	assert.Equal(t, 1, a.Held())
	tenuretest.Advance(mock, time.Second)
	assert.Zero(t, a.Held())
}

func TestNoDelayNeedsNoTickAndIsNotWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := Probes(t)
		for _, delay := range []time.Duration{0, -time.Second} {
			block, unblock := tenuretest.Block()
			a.OnClose(block)
			UseOnce(t, tenure.DelayedRelease(a.Resource(), delay, tenure.WithClock(clock.NewMock())))
			unblock()
			synctest.Wait()
			assert.Zero(t, a.Held())
		}
	})
}

func TestDelayingInsideSharedKeepsNothingWarm(t *testing.T) {
	a, _, _ := Probes(t)
	mock := clock.NewMock()
	//tenurevet:ignore this mistake is what is tested
	r := tenure.Shared(tenure.DelayedRelease(a.Resource(), time.Second, tenure.WithClock(mock)))
	assert.Equal(t, []int{1, 2}, []int{UseOnce(t, r), UseOnce(t, r)})
	tenuretest.Advance(mock, time.Second)
}

func TestMergedReleasesKeepTheLatestDeadlineOfEachClock(t *testing.T) {
	a, _, _ := Probes(t)
	shared := tenure.Shared(a.Resource())
	mock, other := clock.NewMock(), clock.NewMock()
	UseOnce(t, tenure.DelayedRelease(shared, time.Hour, tenure.WithClock(mock)))
	UseOnce(t, tenure.DelayedRelease(shared, time.Second, tenure.WithClock(mock)))
	tenuretest.Advance(mock, time.Hour-1)
	require.Equal(t, 1, a.Held())

	UseOnce(t, tenure.DelayedRelease(shared, time.Second, tenure.WithClock(other)))
	tenuretest.Advance(mock, time.Hour)
	require.Equal(t, 1, a.Held())
	tenuretest.Advance(other, time.Second)
	assert.Zero(t, a.Held())
}

func TestAClockNeedNotBeComparable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := Probes(t)
		odd := struct {
			*clock.Mock
			_ []int
		}{Mock: clock.NewMock()}
		r := Warmers["DelayedRelease"](a.Resource(), tenure.WithClock(odd))
		assert.Equal(t, UseOnce(t, r), UseOnce(t, r))
		odd.Add(time.Minute)
	})
}

func TestPendingReleasesOfOneKeyTakeNoMemory(t *testing.T) {
	a, _, _ := Probes(t)
	mock := clock.NewMock()
	memo := tenure.Memo(func(string) Res { return a.Resource() })
	before := testkit.Heap()
	for range 20_000 {
		UseOnce(t, tenure.DelayedRelease(memo("key"), time.Hour, tenure.WithClock(mock)))
	}
	assert.Less(t, testkit.Heap()-before, int64(128<<10))
	tenuretest.Advance(mock, time.Hour)
}

func TestAFailureWithoutAWorkingHandlerIsLogged(t *testing.T) {
	a, _, _ := Probes(t)
	a.OnClose(tenuretest.Panic(ErrClose))
	mock := clock.NewMock()
	for _, opts := range [][]tenure.Option{nil, {tenure.WithErrorHandler(func(error) { panic("handler") })}} {
		logged := testkit.Logged(t)
		UseOnce(t, tenure.DelayedRelease(a.Resource(), 0, append(opts, tenure.WithClock(mock))...))
		tenuretest.Advance(mock, 0)
		assert.ErrorIs(t, logged.Err(), ErrClose)
	}
}

func TestPendingReleasesOfSeveralSharedValuesTakeNoMemoryAndCloseInOrder(t *testing.T) {
	for name, both := range map[string]func(a, b Res) Res{"Bind": Then[int, int, error], "Par2": func(a, b Res) Res { return tenure.Par2(a, b, First) }} {
		t.Run(name, func(t *testing.T) {
			a, b, _ := Probes(t)
			mock := clock.NewMock()
			watched := func(p *Probe) Res { return tenure.Shared(tenure.Watch(p.Resource(), UntilCancelled)) }
			r := tenure.DelayedRelease(both(watched(a), watched(b)), time.Hour, tenure.WithClock(mock))
			UseOnce(t, r)
			tenuretest.Advance(mock, time.Minute)
			before := testkit.Heap()
			for range testkit.Scale(20_000) {
				UseOnce(t, r)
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
		base, slow, quick := Probes(t)
		slow.OnClose(Taking(time.Hour, nil))
		shared := tenure.Shared(base.Resource())
		for _, top := range []*Probe{slow, quick} {
			UseOnce(t, tenure.DelayedRelease(Then(shared, tenure.Shared(top.Resource())), time.Minute))
		}
		<-time.After(2 * time.Hour)
		assert.Equal(t, []string{"close c 1", "close b 1", "close a 1"}, base.Events()[3:])
	})
}

func TestDelayedReleasesOfOneKeyKeepTheirOwnOptions(t *testing.T) {
	a, _, _ := Probes(t)
	a.OnClose(tenuretest.Fail(ErrClose))
	mock, memo := clock.NewMock(), tenure.Memo(func(string) Res { return a.Resource() })
	var handled [3]testkit.Errors
	for i, delay := range []time.Duration{time.Second, time.Minute, time.Minute} {
		handlers := []func(error){handled[0].Add, handled[1].Add, handled[2].Add}
		UseOnce(t, tenure.DelayedRelease(memo("key"), delay, tenure.WithClock(mock), tenure.WithErrorHandler(handlers[i])))
	}
	tenuretest.Advance(mock, time.Minute-1)
	require.Equal(t, 1, a.Held())
	tenuretest.Advance(mock, 1)
	assert.Equal(t, []error{ErrClose}, handled[2].List())
}

func TestADelayOfZeroInsideATableSparesTheLastHolderTheClose(t *testing.T) {
	for _, ending := range []string{"Refresh", "Invalidate", "a loss"} {
		testkit.Bubble(t, ending, func(t *testing.T) {
			reported := new(testkit.Errors)
			conn, kill := Mortal(tenure.DelayedRelease(Closing(Taking(time.Minute, ErrClose)), 0, tenure.WithErrorHandler(reported.Add)))
			table, began := tenure.NewTable(func(int) Res { return conn }), time.Now()
			h := MustOpen(t, table.Get(0))
			switch ending {
			case "Refresh":
				require.NoError(t, table.Refresh(t.Context(), 0))
			case "Invalidate":
				table.Invalidate(0)
			default:
				kill(ErrOther)
				<-h.Lost()
			}
			assert.NotErrorIs(t, h.Close(), ErrClose)
			assert.Zero(t, time.Since(began))
			<-time.After(time.Hour)
			assert.ErrorIs(t, reported.Err(), ErrClose)
		})
	}
}
