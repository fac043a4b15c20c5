package tenure_test

import (
	"context"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// traffic uses r once in each interval for a while, each time with a deadline, and counts the successes.
func traffic(t *testing.T, r res, every, deadline, during time.Duration) int {
	var served atomic.Int64
	var wg sync.WaitGroup
	for range during / every {
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), deadline)
			defer cancel()
			if tenure.Use(ctx, r, nop) == nil {
				served.Add(1)
			}
		})
		<-time.After(every)
	}
	wg.Wait()
	return int(served.Load())
}

// owner returns an option under which nothing outlives the test.
func owner(t *testing.T) tenure.Option {
	h, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return tenure.WithScope(h.Value())
}

func TestAHungOpenDoesNotTakeItsKeyDownForGood(t *testing.T) {
	for name, c := range map[string]struct {
		linger, every, deadline time.Duration
		missed                  int
	}{
		"overlapping callers": {0, 3 * time.Second, 5 * time.Second, 21},
		"a linger":            {time.Minute, 30 * time.Second, time.Second, 3},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var dials atomic.Int64
			r := tenure.Shared(opening(func(ctx context.Context) error {
				if dials.Add(1) == 1 {
					return waitForCancel(ctx)
				}
				return nil
			}), tenure.WithLinger(c.linger), owner(t))
			assert.InDelta(t, int(time.Hour/c.every)-c.missed, traffic(t, r, c.every, c.deadline, time.Hour), 1)
		})
	}
}

func TestASlowOpenGetsThroughAsThePatienceDoubles(t *testing.T) {
	for _, every := range []time.Duration{time.Second, 50 * time.Second} { // with and without waiters when it runs out
		testkit.Bubble(t, every.String(), func(t *testing.T) {
			var lasted []time.Duration
			table := tenure.NewTable(func(int) res {
				return opening(func(ctx context.Context) error {
					defer func(start time.Time) { lasted = append(lasted, time.Since(start)) }(time.Now())
					select {
					case <-time.After(3 * time.Minute):
					case <-ctx.Done():
					}
					return ctx.Err()
				})
			}, tenure.WithLinger(time.Minute), owner(t))
			require.Positive(t, traffic(t, table.Get(1), every, 2500*time.Millisecond, 15*time.Minute))
			assert.InDeltaSlice(t, []time.Duration{time.Minute, 2 * time.Minute, 3 * time.Minute}, lasted, float64(3*time.Second))
			assert.EqualValues(t, 2, table.Stats().Restarts)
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

func TestOnlyTheCallerWhoseEvictionIsSlowWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(8), tenure.WithLinger(time.Minute))
		for key := range 8 {
			once(t, tb.Get(strconv.Itoa(key)))
		}
		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		unlucky := call(t.Context(), tb.Get("unlucky"))
		tb.OnClose(nil)
		for key := range 20 {
			if key == 10 {
				unlucky.giveUp(t)
			}
			call(t.Context(), tb.Get("new "+strconv.Itoa(key))).finish(t)
			require.LessOrEqual(t, tb.Held(), 8)
		}
	})
}

func TestAKeyInConstantUseKeepsItsRoomUntilItAges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(1), tenure.WithMaxAge(time.Hour))
		busy := open(t, tb.Get("busy"))
		starved := call(t.Context(), tb.Get("starved"))
		for range 59 {
			tb.advance(time.Minute)
			next := open(t, tb.Get("busy"))
			require.NoError(t, busy.Close())
			busy = next
		}
		tb.advance(time.Minute)
		again := call(t.Context(), tb.Get("busy"))
		require.True(t, starved.blocked(), "the retired value still takes up room")

		require.NoError(t, busy.Close())
		assert.Equal(t, []int{2, 3}, []int{starved.finish(t), again.finish(t)})
	})
}

func TestPausesDoubleUpToTheLimitAndStartAfreshAfterASuccess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithFailureBackoff(time.Second, 5*time.Second))
		attempts := func() uint64 { return tb.Stats().Failures }
		for _, series := range [][]time.Duration{{1, 2, 4, 5, 5}, {1, 2}} {
			tb.OnOpen(tenuretest.Fail(errOpen))
			for _, ceiling := range series {
				before := attempts()
				require.Same(t, errOpen, tenure.Use(t.Context(), tb.Get("k"), nop))
				tb.advance(ceiling*time.Second/2 - 1)
				require.Same(t, errOpen, tenure.Use(t.Context(), tb.Get("k"), nop))
				require.Equal(t, before+1, attempts())
				require.Equal(t, 1, tb.Stats().BackingOff)
				tb.advance(ceiling*time.Second/2 + 1)
			}
			tb.OnOpen(nil)
			once(t, tb.Get("k"))
		}
		assert.Equal(t, tenure.Stats{Opens: 2, Failures: 7, Backoffs: 7, Rejections: 7}, tb.Stats())
	})
}

func TestWhatStartsAndEndsAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithFailureBackoff(time.Minute, time.Minute), tenure.WithCapacity(1), tenure.WithFailFast())
		tb.OnOpen(waitForCancel)
		call(t.Context(), tb.Get("k")).giveUp(t)
		require.Zero(t, tb.Stats().Backoffs, "a cancellation is no failure")

		for _, end := range []func(){func() { tb.Invalidate("k") }, func() { require.NoError(t, tb.Refresh(t.Context(), "k")) }} {
			tb.OnOpen(tenuretest.Fail(errOpen))
			require.Error(t, tenure.Use(t.Context(), tb.Get("k"), nop))
			tb.OnOpen(nil)
			once(t, tb.Get("a failure takes no room"))
			require.ErrorIs(t, tenure.Use(t.Context(), tb.Get("k"), nop), errOpen)
			end()
			once(t, tb.Get("k"))
		}
	})
}

func TestAServerThatDropsEachConnectionIsDialledRarely(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		r := tenure.Shared(dyingAfter(5*time.Millisecond, p.Resource()),
			tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(100*time.Millisecond, 10*time.Second), tenure.WithErrorHandler(func(error) {}))
		traffic(t, r, 100*time.Millisecond, time.Second, time.Minute)
		require.Less(t, p.Opens(), 20)
		require.Greater(t, p.Opens(), 8)
		<-time.After(time.Hour)

		r = tenure.Shared(dyingAfter(time.Minute, p.Resource()), tenure.WithFailureBackoff(time.Minute, time.Minute))
		require.ErrorIs(t, tenure.Use(t.Context(), r, untilCancelled), errDied)
		once(t, r) // a value that has lasted for the limit is no failure
	})
}

func TestFailingKeysLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memo := tenure.Memo(func(int) res { return tenure.Fail[int](errOpen) }, tenure.WithFailureBackoff(time.Second, time.Minute))
		before, goroutines := testkit.Heap(), runtime.NumGoroutine()
		for key := range testkit.Scale(1_000_000) {
			_ = tenure.Use(t.Context(), memo(key), nop)
		}
		synctest.Wait()
		require.LessOrEqual(t, runtime.NumGoroutine(), goroutines+1)
		<-time.After(2*time.Minute + 1)
		assert.Less(t, testkit.Heap()-before, int64(256<<10))
		runtime.KeepAlive(memo)
	})
}

func TestABaseContextStandsInForEveryRequest(t *testing.T) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w witness
			var r res
			base, cancel := context.WithCancel(tagged(t.Context(), "base"))
			cancel()
			r = keep(then(w.resource(), opening(func(ctx context.Context) error {
				assert.ErrorIs(t, tenure.Use(ctx, r, nop), tenure.ErrCycle)
				return nil
			})), tenure.WithBaseContext(base))
			require.NoError(t, tenure.Use(tagged(t.Context(), "request"), r, nop))
			<-time.After(time.Hour)
			synctest.Wait()
			assert.Equal(t, []any{"base", "base"}, []any{w.ctx.Value(valueKey{}), w.closeCtx.Value(valueKey{})})
		})
	}
}

func TestLaterCallersOfAKeyDoNotAllWaitForOneSlowEviction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(2), tenure.WithLinger(time.Minute))
		once(t, tb.Get("slow"))
		once(t, tb.Get("quick"))
		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		first, second := call(t.Context(), tb.Get("new")), call(t.Context(), tb.Get("new"))
		tb.OnClose(nil)
		first.giveUp(t)
		assert.Equal(t, 3, second.finish(t))
	})
}
