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
)

func TestAHungOpenDoesNotTakeItsKeyDownForGood(t *testing.T) {
	for name, c := range map[string]struct {
		linger, every, deadline time.Duration
		missed                  int
	}{
		"overlapping callers": {0, 3 * time.Second, 5 * time.Second, 21},
		"a linger":            {time.Minute, 30 * time.Second, time.Second, 3},
		"a long linger":       {time.Hour, time.Second, time.Second, 600},
		"an endless linger":   {math.MaxInt64, time.Second, time.Second, 600},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := tenure.Shared(HangingAt(1), tenure.WithLinger(c.linger), InScope(t))
			assert.InDelta(t, c.missed, Load{Every: c.every, Deadline: c.deadline, During: time.Hour}.On(t, r).Failed, 1)
		})
	}
}

func TestASlowOpenGetsThroughAsThePatienceDoubles(t *testing.T) {
	for every, want := range map[time.Duration][]time.Duration{
		time.Second:      {time.Minute, 2 * time.Minute, 3 * time.Minute},
		50 * time.Second: {100 * time.Second, 150 * time.Second, 3 * time.Minute}, // each lasts until the next caller comes
	} {
		testkit.Bubble(t, every.String(), func(t *testing.T) {
			var lasted []time.Duration
			table := tenure.NewTable(func(int) Res {
				return Opening(func(ctx context.Context) error {
					defer func(start time.Time) { lasted = append(lasted, time.Since(start)) }(time.Now())
					return Sleep(ctx, 3*time.Minute)
				})
			}, tenure.WithLinger(time.Minute), InScope(t))
			require.Positive(t, Load{Every: every, Deadline: 2500 * time.Millisecond, During: 15 * time.Minute}.On(t, table.Get(1)).Served)
			assert.InDeltaSlice(t, want, lasted, float64(3*time.Second))
			assert.EqualValues(t, 2, table.Stats().Restarts)
		})
	}
}

func TestASlowOpenThatCannotBeInterruptedGetsThroughToo(t *testing.T) {
	for _, linger := range []time.Duration{0, time.Minute} {
		testkit.Bubble(t, linger.String(), func(t *testing.T) {
			r := tenure.Shared(Opening(Taking(130*time.Second, nil)), tenure.WithLinger(linger), InScope(t))
			got := Load{Every: time.Second, Deadline: 5 * time.Second, During: 8 * time.Minute}.On(t, r)
			require.Positive(t, got.Served)
			assert.Equal(t, 3*130*time.Second, got.FirstServed)
		})
	}
}

func TestALongLingerGivesTheFirstOpenMorePatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(Slow(5*time.Minute), tenure.WithLinger(time.Hour), InScope(t))
		assert.Equal(t, 5*time.Minute, Load{Every: time.Second, Deadline: 5 * time.Second, During: 6 * time.Minute}.On(t, r).FirstServed)
	})
}

func TestAnOpenThatNobodyNeedsYetHasTheLingerToFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(Slow(12*time.Minute), tenure.WithLinger(time.Hour), InScope(t))
		assert.Equal(t, Tally{Served: 3, Failed: 1, FirstServed: 15 * time.Minute}, Load{Every: 15 * time.Minute, Deadline: time.Second, During: time.Hour}.On(t, r))
	})
}

func TestPatienceIsRememberedThroughAFailureAndForgottenWhenTheKeyIsQuiet(t *testing.T) {
	for gap, restarts := range map[time.Duration]uint64{30 * time.Second: 1, 2 * time.Minute: 2} {
		testkit.Bubble(t, gap.String(), func(t *testing.T) {
			table := tenure.NewTable(func(int) Res { return One })
			busy := Load{Every: time.Second, Deadline: 2 * time.Second, During: 62 * time.Second}
			hangsThenFails := Dialling(func(ctx context.Context, n int) error {
				if n == 1 {
					return WaitForCancel(ctx)
				}
				return ErrOpen
			})
			busy.On(t, table.GetWith(0, hangsThenFails))
			<-time.After(gap)
			busy.During = 100 * time.Second
			busy.On(t, table.GetWith(0, Slow(90*time.Second)))
			assert.Equal(t, restarts, table.Stats().Restarts)
		})
	}
}

func TestACallerWhoIsWillingToWaitKeepsItsOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t)
		tb.OnOpen(WaitForCancel)
		patient := Call(t.Context(), tb.Get("k"))
		tb.Advance(time.Hour)
		Call(t.Context(), tb.Get("k")).GiveUp(t)
		late := Call(t.Context(), tb.Get("k"))
		tb.OnOpen(nil)
		tb.Advance(time.Hour)
		require.True(t, patient.Blocked() && late.Blocked())

		patient.GiveUp(t)
		assert.Equal(t, 1, late.Finish(t), "the one who came later gets a fresh open")
	})
}
