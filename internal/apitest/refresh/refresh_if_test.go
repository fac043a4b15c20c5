package refresh_test

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func isFirst(n int) bool { return n == 1 }

// refreshIf calls RefreshIf for key 0, with a deadline.
func refreshIf(t *testing.T, tb *tenure.Table[int, int, error], deadline time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), deadline)
	defer cancel()
	return tb.RefreshIf(ctx, 0, isFirst)
}

func TestCallsOfRefreshIfForOneValueShareOneRefresh(t *testing.T) {
	for name, c := range map[string]struct {
		background bool
		err        error
	}{"their own": {}, "a failure": {err: ErrOpen}, "one that is running": {background: true}, "one that is running, and fails": {true, ErrOpen}} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(map[int]tenuretest.Hook{2: Taking(10*time.Second, c.err)})
			tb := tableOf(refreshedAfter(time.Minute, r), kept(t, 0)...)
			require.NoError(t, refreshIf(t, tb, time.Hour), "a key that is not open is left alone")
			UseOnce(t, tb.Get(0))
			if c.background {
				<-time.After(time.Minute)
				UseOnce(t, tb.Get(0))
			}
			var calls sync.WaitGroup
			for range 9 {
				<-time.After(time.Second)
				calls.Go(func() { assert.Equal(t, c.err, refreshIf(t, tb, time.Hour)) })
			}
			calls.Wait()
			assert.Equal(t, map[bool]int{true: 2, false: 1}[c.err == nil], UseOnce(t, tb.Get(0)))
			if c.err == nil {
				require.NoError(t, refreshIf(t, tb, time.Hour), "the new value is not stale")
			}
			assert.Len(t, i.called(), 2)
		})
	}
}

func TestTheRefreshOfRefreshIfHasTheLingerToFinish(t *testing.T) {
	for linger, want := range map[time.Duration]int{0: 1, 5 * time.Second: 1, time.Minute: 2} {
		testkit.Bubble(t, linger.String(), func(t *testing.T) {
			tb := tableOf(Slow(10*time.Second), kept(t, 0, tenure.WithLinger(linger))...)
			defer MustOpen(t, tb.Get(0)).Close()
			require.ErrorIs(t, refreshIf(t, tb, time.Second), context.DeadlineExceeded)
			<-time.After(20 * time.Second)
			assert.Equal(t, want, UseOnce(t, tb.Get(0)))
		})
	}
}

func TestAHungRefreshOfRefreshIfGivesWayAfterThePatience(t *testing.T) {
	for name, next := range map[string]func(*testing.T, *tenure.Table[int, int, error]){
		"to another": func(t *testing.T, tb *tenure.Table[int, int, error]) {
			require.NoError(t, refreshIf(t, tb, time.Second))
		},
		"to a background refresh": func(t *testing.T, tb *tenure.Table[int, int, error]) { steadily(t, time.Second, tb.Get(0)) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := tableOf(refreshedAfter(5*time.Minute, HangingAt(2)), kept(t, 0)...)
			UseOnce(t, tb.Get(0))
			require.Error(t, refreshIf(t, tb, time.Second))
			<-time.After(11 * time.Minute)
			next(t, tb)
			assert.Equal(t, 3, UseOnce(t, tb.Get(0)))
		})
	}
}

func TestAHungRefreshOfRefreshIfDoesNotOutlastTheValue(t *testing.T) {
	for _, window := range []time.Duration{0, 2 * time.Minute} {
		testkit.Bubble(t, window.String(), func(t *testing.T) {
			tb := tableOf(ValidFor(5*time.Minute, HangingAt(2)), kept(t, window)...)
			UseOnce(t, tb.Get(0))
			require.Error(t, refreshIf(t, tb, time.Second))
			assert.Zero(t, steadily(t, 20*time.Minute, tb.Get(0)).Failed)
		})
	}
}

func TestAnImpatientCallerDoesNotCostAPatientOneItsSlowRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		opens := 0
		tb := tableOf(Dialling(func(ctx context.Context, n int) error {
			opens = n
			if n == 1 {
				return nil
			}
			return tenure.Use(ctx, Slow(90*time.Second), Nop)
		}), append(kept(t, 0), tenure.WithMaxAge(30*time.Second))...)
		UseOnce(t, tb.Get(0))
		patient := deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, tb.Refresh(ctx, 0) })
		synctest.Wait()
		require.Error(t, refreshIf(t, tb, time.Second))

		<-time.After(70 * time.Second) // the value has gone, and the refresh is overdue
		assert.Equal(t, 2, UseOnce(t, tb.Get(0)))
		require.NoError(t, FailureOf(patient))
		assert.Equal(t, 2, opens)
	})
}

func TestRefreshIfNeverEndsAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, r := newIssuer(map[int]tenuretest.Hook{2: tenuretest.Fail(throttle(time.Minute))})
		tb := tableOf(r, kept(t, 0)...)
		UseOnce(t, tb.Get(0))
		for left := time.Minute; left > 0; left -= time.Second {
			require.Equal(t, left, pauseOf(t, refreshIf(t, tb, time.Second)))
			require.Equal(t, 1, UseOnce(t, tb.Get(0)))
			<-time.After(time.Second)
		}
		require.NoError(t, refreshIf(t, tb, time.Second))
		assert.Len(t, i.called(), 3)
	})
}

func TestARequestThatCallsRefreshIfDoesNotGetTheErrorOfTheOldValuesClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		tb := tableOf(tenure.Bind(counting(), func(n int) Res {
			return Then(Closing(tenuretest.Fail(map[int]error{1: ErrClose}[n])), tenure.Return[error](n))
		}),
			kept(t, 0, tenure.WithErrorHandler(handled.Add))...)
		require.NoError(t, tenure.Use(t.Context(), tb.Get(0), func(ctx context.Context, _ int) error { return tb.RefreshIf(ctx, 0, isFirst) }))
		synctest.Wait()
		assert.Equal(t, []error{ErrClose}, handled.List())
	})
}

func TestMisuseOfRefreshIfLeavesTheTableWorking(t *testing.T) {
	tb := tenure.NewTable(func(any) Res { return One })
	defer MustOpen(t, tb.Get(0)).Close()
	require.ErrorContains(t, tb.RefreshIf(t.Context(), 0, nil), "nil function")
	require.ErrorContains(t, tb.RefreshIf(t.Context(), []int{}, isFirst), "cannot be compared")
	require.ErrorIs(t, tb.RefreshIf(testkit.Dead(), 0, isFirst), context.Canceled)
	require.PanicsWithValue(t, "boom", func() { _ = tb.RefreshIf(t.Context(), 0, func(int) bool { panic("boom") }) })
	assert.NoError(t, tb.RefreshIf(t.Context(), 0, func(int) bool { return tb.Stats().Opens == 1 }))
}
