package tenure_test

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

func TestTheLongestIdleValueMakesRoomAndIsClosedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(2), tenure.WithLinger(time.Minute), tenure.WithFailFast())
		tb.OnClose(taking(time.Second, nil))
		for _, key := range []string{"x", "y", "x", "z", "x"} {
			once(t, tb.Get(key))
		}
		assert.Equal(t, []string{"open a 1", "open a 2", "close a 2", "open a 3"}, tb.Events())
	})
}

func TestCallersWaitTheirTurnForRoom(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, tenure.WithCapacity(1), linger)
		holder := open(t, tb.Get("x"))
		leaver, first, second := call(t.Context(), tb.Get("w")), call(t.Context(), tb.Get("y")), call(t.Context(), tb.Get("z"))
		joiner := call(t.Context(), tb.Get("y"))
		leaver.giveUp(t)
		assert.Equal(t, 1, once(t, tb.Get("x")), "joining takes no room")
		require.True(t, first.blocked())

		require.NoError(t, holder.Close())
		assert.Equal(t, 2, first.finish(t))
		require.True(t, second.blocked())
		assert.Equal(t, 2, joiner.finish(t))
		assert.Equal(t, 3, second.finish(t))
	})
}

func TestOpeningClosingAndRetiredActivationsTakeRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(1), tenure.WithFailFast())
		requireFull := func(key string) {
			t.Helper()
			synctest.Wait()
			require.ErrorIs(t, failure(tenure.With(t.Context(), tb.Get(key), echo)), limit.ErrFull)
		}
		tb.OnOpen(taking(time.Second, nil))
		tb.OnClose(taking(time.Second, nil))
		c := call(t.Context(), tb.Get("x"))
		requireFull("y")
		h := c.handle(t)
		tb.Invalidate("x")
		requireFull("x")
		released := h.Release(t.Context())
		requireFull("y")
		require.NoError(t, failure(released))

		open(t, tb.Get("y")).Release(t.Context())
		synctest.Wait()
		assert.Equal(t, 3, once(t, tb.Get("y")), "a successor gets the room of the close it waited for")
	})
}

func TestWhenEveryOpenFailsNoCallerHangs(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, tenure.WithCapacity(2), linger)
		tb.OnOpen(taking(time.Second, errOpen))
		var callers []caller[int]
		for i := range 20 {
			callers = append(callers, call(t.Context(), tb.Get(strconv.Itoa(i%7))))
		}
		for _, c := range callers {
			require.ErrorIs(t, c.err(), errOpen)
		}
		assert.Equal(t, tenure.Stats{Failures: 7}, tb.Stats())
	})
}

func TestAnOpenThatNobodyWaitsForMakesRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(1), tenure.WithLinger(time.Minute))
		block, _ := tenuretest.Block()
		tb.OnOpen(block)
		hung := call(t.Context(), tb.Get("x"))
		tb.OnOpen(func(context.Context) error { return nil })
		next := call(t.Context(), tb.Get("y"))
		hung.giveUp(t)
		assert.Equal(t, 1, next.finish(t))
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

func TestACallerWhoMayNotWaitInLineTakesTheRoomOfAnIdleValueThatWasRetired(t *testing.T) {
	for name, retire := range map[string]func(*table){
		"invalidated": func(tb *table) { tb.Invalidate("old") },
		"expired":     func(tb *table) { tb.mock.Add(time.Minute) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := newTable(t, tenure.WithCapacity(1), tenure.WithFailFast(), tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute))
			once(t, tb.Get("old"))
			tb.OnClose(taking(time.Second, nil))
			retire(tb)
			synctest.Wait()
			first := call(t.Context(), tb.Get("new"))
			require.ErrorIs(t, tenure.Use(t.Context(), tb.Get("one too many"), nop), limit.ErrFull)
			assert.Equal(t, 2, first.finish(t))
		})
	}
}

func TestRefreshingAheadEvictsNoBusyKey(t *testing.T) {
	waits := func(ahead time.Duration) (n int) {
		synctest.Test(t, func(t *testing.T) {
			const keys = 20
			table := tenure.NewTable(func(int) res { return slow(time.Second) }, owner(t), quietly, tenure.WithCapacity(keys),
				tenure.WithLinger(time.Hour), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(ahead))
			waited := make(chan int)
			for key := range keys {
				go func() { waited <- load{5 * time.Second, time.Minute, time.Hour}.on(t, table.Get(key)).waited }()
				<-time.After(7100 * time.Millisecond)
			}
			for range keys {
				n += <-waited
			}
		})
		return n
	}
	assert.LessOrEqual(t, waits(2*time.Minute), waits(0))
}

func TestARefreshAheadEvictsAKeyThatHasBeenIdleForAWholeWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(string) res { return slow(time.Second) }, owner(t), tenure.WithCapacity(2),
			tenure.WithLinger(time.Hour), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(2*time.Minute))
		once(t, table.Get("busy"))
		<-time.After(5 * time.Minute)
		once(t, table.Get("idle"))
		require.Equal(t, tally{served: 600}, load{time.Second, time.Second, 10 * time.Minute}.on(t, table.Get("busy")))
		assert.EqualValues(t, 1, table.Stats().Evictions)
	})
}

func TestACallerWhoNeedsRoomCancelsARefreshBeforeItEvictsABusyKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithCapacity(3), tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(time.Minute))
		once(t, tb.Get("due"))
		tb.advance(59 * time.Minute)
		once(t, tb.Get("busy"))
		tb.OnOpen(waitForCancel)
		once(t, tb.Get("due"))
		synctest.Wait()
		tb.OnOpen(nil)
		once(t, tb.Get("new"))
		assert.Equal(t, []string{"open a 1", "open a 2", "open a 3"}, tb.Events())
	})
}
