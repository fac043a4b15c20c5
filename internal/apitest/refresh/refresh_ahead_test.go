package refresh_test

import (
	"context"
	"math"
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

func TestABusyKeyIsRefreshedAheadAndNeverWaits(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		p := tenuretest.NewProbe(t, "a")
		r := tenure.Shared(p.Resource(), linger, tenure.WithMaxAge(time.Minute), tenure.WithRefreshAhead(10*time.Second))
		busy := MustOpen(t, r)
		p.OnOpen(Taking(300*time.Millisecond, nil))
		for range 600 {
			<-time.After(time.Second)
			start, next := time.Now(), MustOpen(t, r)
			require.Zero(t, time.Since(start))
			require.NoError(t, busy.Close())
			busy = next
		}
		require.NoError(t, busy.Close())
		require.Equal(t, 12, p.Opens())
		<-time.After(time.Hour)
		assert.Equal(t, []int{12, 0}, []int{p.Opens(), p.Held()}, "nothing is refreshed once it is not used")
	})
}

func TestARefreshAheadThatFailsOrHangsIsReportedAndNotRepeatedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(40*time.Minute))
		UseOnce(t, tb.Get("k"))
		tb.Advance(20 * time.Minute)
		UseOnce(t, tb.GetIfOpen("k"))
		tb.OnOpen(tenuretest.Fail(ErrOpen))
		for range 10 {
			require.Equal(t, 1, UseOnce(t, tb.Get("k")))
			tb.Advance(time.Minute)
		}
		require.Equal(t, []error{ErrOpen}, tb.Handled.List())

		tb.OnOpen(WaitForCancel)
		UseOnce(t, tb.Get("k"))
		tb.Advance(time.Hour)
		assert.ErrorContains(t, tb.Handled.Err(), "a refresh did not finish within 40m")
	})
}

func TestARefreshThatHangsFailsNoRequest(t *testing.T) {
	for _, linger := range []time.Duration{time.Hour, math.MaxInt64} {
		testkit.Bubble(t, linger.String(), func(t *testing.T) {
			var handled testkit.Errors
			r := tenure.Shared(HangingAt(2), InScope(t), tenure.WithErrorHandler(handled.Add),
				tenure.WithLinger(linger), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(4*time.Minute))
			require.Zero(t, Load{Every: time.Second, Deadline: time.Second, During: 30 * time.Minute}.On(t, r).Failed)
			require.Len(t, handled.List(), 1)
			assert.ErrorIs(t, handled.Err(), context.DeadlineExceeded)
		})
	}
}

func TestASlowRefreshMayTakeItsWholeWindow(t *testing.T) {
	for open, window := range map[time.Duration]time.Duration{70 * time.Second: 10 * time.Minute, 3 * time.Minute: 5 * time.Minute} {
		testkit.Bubble(t, open.String(), func(t *testing.T) {
			table := tenure.NewTable(func(int) Res { return Slow(open) }, InScope(t),
				tenure.WithLinger(time.Minute), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(window))
			UseOnce(t, table.Get(0))
			require.Equal(t, Tally{Served: 1080}, Load{Every: 10 * time.Second, Deadline: time.Second, During: 3 * time.Hour}.On(t, table.Get(0)))
			assert.EqualValues(t, 3, table.Stats().Refreshes)
		})
	}
}

// refreshingTable returns a table whose key "k" has just expired. A refresh of it, which calls hook,
// began the given time ago.
func refreshingTable(t *testing.T, ago time.Duration, hook tenuretest.Hook) *Table {
	tb := NewTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(10*time.Minute),
		tenure.WithFailureBackoff(10*time.Second, time.Minute))
	UseOnce(t, tb.Get("k"))
	tb.Advance(time.Hour - ago)
	tb.OnOpen(hook)
	UseOnce(t, tb.Get("k"))
	tb.Advance(ago)
	tb.OnOpen(nil)
	return tb
}

func TestACallerWaitsForARefreshOnlyIfThatIsYoung(t *testing.T) {
	for ago, waits := range map[time.Duration]bool{time.Minute - 1: true, time.Minute: false} {
		testkit.Bubble(t, ago.String(), func(t *testing.T) {
			block, unblock := tenuretest.Block()
			tb := refreshingTable(t, ago, block)
			c := Call(t.Context(), tb.Get("k"))
			require.Equal(t, waits, c.Blocked())
			unblock()
			require.Equal(t, []int{2, 2}, []int{c.Finish(t), tb.Opens()})
			assert.Equal(t, waits, tb.Handled.Err() == nil, "a refresh that is cancelled is reported")
		})
	}
}

func TestACallerOpensForItselfIfARefreshFails(t *testing.T) {
	for name, waiting := range map[string]bool{"before it comes": false, "while it waits": true} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := refreshingTable(t, time.Second, Taking(time.Second, ErrOpen))
			if !waiting {
				<-time.After(2 * time.Second)
			}
			require.Equal(t, 2, UseOnce(t, tb.Get("k")))
			synctest.Wait()
			assert.Equal(t, []error{ErrOpen}, tb.Handled.List())
		})
	}
}

func TestFailedRefreshesBackOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(4*time.Minute),
			tenure.WithFailureBackoff(10*time.Minute, 10*time.Minute))
		UseOnce(t, tb.Get("k"))
		tb.Advance(56 * time.Minute)
		tb.OnOpen(tenuretest.Fail(ErrOpen))
		for range 4 {
			UseOnce(t, tb.Get("k"))
			tb.Advance(time.Minute)
		}
		assert.Equal(t, tenure.Stats{Opens: 1, Joins: 4, Failures: 1}, tb.Stats())
	})
}

func TestNobodyWaitsAWholeWindowForARefreshThatHangs(t *testing.T) {
	type table = tenure.Table[int, int, error]
	get := func(ctx context.Context, tb *table) error { return tenure.Use(ctx, tb.Get(0), Nop) }
	refresh := func(ctx context.Context, tb *table) error { return tb.Refresh(ctx, 0) }
	for name, c := range map[string]struct {
		begins, comes, waits time.Duration
		call                 func(context.Context, *table) error
	}{
		"a lone caller":              {2*time.Hour - 10*time.Second, 10 * time.Second, 50 * time.Second, get},
		"Refresh, while it is young": {time.Hour, 10 * time.Second, 50 * time.Second, refresh},
		"Refresh, later":             {time.Hour, 5 * time.Minute, 0, refresh},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := HangingAt(2)
			tb := tenure.NewTable(func(int) Res { return r }, Quietly, tenure.WithMaxAge(2*time.Hour), tenure.WithRefreshAhead(time.Hour))
			defer MustOpen(t, tb.Get(0)).Close()
			<-time.After(c.begins)
			UseOnce(t, tb.Get(0))
			<-time.After(c.comes)
			start := time.Now()
			require.NoError(t, c.call(t.Context(), tb))
			assert.Equal(t, c.waits, time.Since(start))
		})
	}
}

func TestARefreshKeepsItsWindowIfItsWaitersLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(10*time.Minute))
		defer MustOpen(t, tb.Get("k")).Close()
		tb.Advance(time.Hour - time.Second)
		tb.OnOpen(WaitForCancel)
		UseOnce(t, tb.Get("k"))
		tb.Advance(time.Second)
		Call(t.Context(), tb.Get("k")).GiveUp(t)
		tb.Advance(10*time.Minute - time.Second - 1)
		require.Equal(t, 1, tb.Stats().Opening)
		tb.Advance(1)
		assert.Zero(t, tb.Stats().Opening)
	})
}
