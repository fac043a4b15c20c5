package tenure_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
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
			r := tenure.Shared(hangingAt(1), tenure.WithLinger(c.linger), owner(t))
			assert.InDelta(t, c.missed, load{c.every, c.deadline, time.Hour}.on(t, r).failed, 1)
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
			table := tenure.NewTable(func(int) res {
				return opening(func(ctx context.Context) error {
					defer func(start time.Time) { lasted = append(lasted, time.Since(start)) }(time.Now())
					return pause(ctx, 3*time.Minute)
				})
			}, tenure.WithLinger(time.Minute), owner(t))
			require.Positive(t, load{every, 2500 * time.Millisecond, 15 * time.Minute}.on(t, table.Get(1)).served)
			assert.InDeltaSlice(t, want, lasted, float64(3*time.Second))
			assert.EqualValues(t, 2, table.Stats().Restarts)
		})
	}
}

func TestASlowOpenThatCannotBeInterruptedGetsThroughToo(t *testing.T) {
	for _, linger := range []time.Duration{0, time.Minute} {
		testkit.Bubble(t, linger.String(), func(t *testing.T) {
			r := tenure.Shared(opening(taking(130*time.Second, nil)), tenure.WithLinger(linger), owner(t))
			got := load{time.Second, 5 * time.Second, 8 * time.Minute}.on(t, r)
			require.Positive(t, got.served)
			assert.Equal(t, 3*130*time.Second, got.firstServed)
		})
	}
}

func TestALongLingerGivesTheFirstOpenMorePatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(slow(5*time.Minute), tenure.WithLinger(time.Hour), owner(t))
		assert.Equal(t, 5*time.Minute, load{time.Second, 5 * time.Second, 6 * time.Minute}.on(t, r).firstServed)
	})
}

func TestAnOpenThatNobodyNeedsYetHasTheLingerToFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(slow(12*time.Minute), tenure.WithLinger(time.Hour), owner(t))
		assert.Equal(t, tally{served: 3, failed: 1, firstServed: 15 * time.Minute}, load{15 * time.Minute, time.Second, time.Hour}.on(t, r))
	})
}

func TestPatienceIsRememberedThroughAFailureAndForgottenWhenTheKeyIsQuiet(t *testing.T) {
	for gap, restarts := range map[time.Duration]uint64{30 * time.Second: 1, 2 * time.Minute: 2} {
		testkit.Bubble(t, gap.String(), func(t *testing.T) {
			table := tenure.NewTable(func(int) res { return one })
			busy := load{time.Second, 2 * time.Second, 62 * time.Second}
			hangsThenFails := dialling(func(ctx context.Context, n int) error {
				if n == 1 {
					return waitForCancel(ctx)
				}
				return errOpen
			})
			busy.on(t, table.GetWith(0, hangsThenFails))
			<-time.After(gap)
			busy.during = 100 * time.Second
			busy.on(t, table.GetWith(0, slow(90*time.Second)))
			assert.Equal(t, restarts, table.Stats().Restarts)
		})
	}
}

func TestACallerWhoIsWillingToWaitKeepsItsOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t)
		tb.OnOpen(waitForCancel)
		patient := call(t.Context(), tb.Get("k"))
		tb.advance(time.Hour)
		call(t.Context(), tb.Get("k")).giveUp(t)
		late := call(t.Context(), tb.Get("k"))
		tb.OnOpen(nil)
		tb.advance(time.Hour)
		require.True(t, patient.blocked() && late.blocked())

		patient.giveUp(t)
		assert.Equal(t, 1, late.finish(t), "the one who came later gets a fresh open")
	})
}
