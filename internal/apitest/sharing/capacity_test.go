package sharing_test

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

func TestTheLongestIdleValueMakesRoomAndIsClosedFirst(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(2), tenure.WithLinger(time.Minute), tenure.WithFailFast())
		tb.OnClose(Taking(time.Second, nil))
		for _, key := range []string{"x", "y", "x", "z", "x"} {
			UseOnce(t, tb.Get(key))
		}
		assert.Equal(t, []string{"open a 1", "open a 2", "close a 2", "open a 3"}, tb.Events())
	})
}

func TestCallersWaitTheirTurnForRoom(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, tenure.WithCapacity(1), linger)
		holder := MustOpen(t, tb.Get("x"))
		leaver, first, second := Call(t.Context(), tb.Get("w")), Call(t.Context(), tb.Get("y")), Call(t.Context(), tb.Get("z"))
		joiner := Call(t.Context(), tb.Get("y"))
		leaver.GiveUp(t)
		assert.Equal(t, 1, UseOnce(t, tb.Get("x")), "joining takes no room")
		require.True(t, first.Blocked())

		require.NoError(t, holder.Close())
		assert.Equal(t, 2, first.Finish(t))
		require.True(t, second.Blocked())
		assert.Equal(t, 2, joiner.Finish(t))
		assert.Equal(t, 3, second.Finish(t))
	})
}

func TestOpeningClosingAndRetiredActivationsTakeRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(1), tenure.WithFailFast())
		requireFull := func(key string) {
			t.Helper()
			synctest.Wait()
			require.ErrorIs(t, FailureOf(tenure.With(t.Context(), tb.Get(key), Echo)), limit.ErrFull)
		}
		tb.OnOpen(Taking(time.Second, nil))
		tb.OnClose(Taking(time.Second, nil))
		c := Call(t.Context(), tb.Get("x"))
		requireFull("y")
		h := c.Handle(t)
		tb.Invalidate("x")
		requireFull("x")
		released := h.Release(t.Context())
		requireFull("y")
		require.NoError(t, FailureOf(released))

		MustOpen(t, tb.Get("y")).Release(t.Context())
		synctest.Wait()
		assert.Equal(t, 3, UseOnce(t, tb.Get("y")), "a successor gets the room of the close it waited for")
	})
}

func TestWhenEveryOpenFailsNoCallerHangs(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, tenure.WithCapacity(2), linger)
		tb.OnOpen(Taking(time.Second, ErrOpen))
		var callers []Caller[int]
		for i := range 20 {
			callers = append(callers, Call(t.Context(), tb.Get(strconv.Itoa(i%7))))
		}
		for _, c := range callers {
			require.ErrorIs(t, c.Err(), ErrOpen)
		}
		assert.Equal(t, tenure.Stats{Failures: 7}, tb.Stats())
	})
}

func TestAnOpenThatNobodyWaitsForMakesRoom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(1), tenure.WithLinger(time.Minute))
		block, _ := tenuretest.Block()
		tb.OnOpen(block)
		hung := Call(t.Context(), tb.Get("x"))
		tb.OnOpen(func(context.Context) error { return nil })
		next := Call(t.Context(), tb.Get("y"))
		hung.GiveUp(t)
		assert.Equal(t, 1, next.Finish(t))
	})
}

func TestOnlyTheCallerWhoseEvictionIsSlowWaitsForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(8), tenure.WithLinger(time.Minute))
		for key := range 8 {
			UseOnce(t, tb.Get(strconv.Itoa(key)))
		}
		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		unlucky := Call(t.Context(), tb.Get("unlucky"))
		tb.OnClose(nil)
		for key := range 20 {
			if key == 10 {
				unlucky.GiveUp(t)
			}
			Call(t.Context(), tb.Get("new "+strconv.Itoa(key))).Finish(t)
			require.LessOrEqual(t, tb.Held(), 8)
		}
	})
}

func TestLaterCallersOfAKeyDoNotAllWaitForOneSlowEviction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(2), tenure.WithLinger(time.Minute))
		UseOnce(t, tb.Get("slow"))
		UseOnce(t, tb.Get("quick"))
		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		first, second := Call(t.Context(), tb.Get("new")), Call(t.Context(), tb.Get("new"))
		tb.OnClose(nil)
		first.GiveUp(t)
		assert.Equal(t, 3, second.Finish(t))
	})
}

func TestAKeyInConstantUseKeepsItsRoomUntilItAges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(1), tenure.WithMaxAge(time.Hour))
		busy := MustOpen(t, tb.Get("busy"))
		starved := Call(t.Context(), tb.Get("starved"))
		for range 59 {
			tb.Advance(time.Minute)
			next := MustOpen(t, tb.Get("busy"))
			require.NoError(t, busy.Close())
			busy = next
		}
		tb.Advance(time.Minute)
		again := Call(t.Context(), tb.Get("busy"))
		require.True(t, starved.Blocked(), "the retired value still takes up room")

		require.NoError(t, busy.Close())
		assert.Equal(t, []int{2, 3}, []int{starved.Finish(t), again.Finish(t)})
	})
}

func TestACallerWhoMayNotWaitInLineTakesTheRoomOfAnIdleValueThatWasRetired(t *testing.T) {
	for name, retire := range map[string]func(*Table){
		"invalidated": func(tb *Table) { tb.Invalidate("old") },
		"expired":     func(tb *Table) { tb.Mock.Add(time.Minute) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := NewTable(t, tenure.WithCapacity(1), tenure.WithFailFast(), tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute))
			UseOnce(t, tb.Get("old"))
			tb.OnClose(Taking(time.Second, nil))
			retire(tb)
			synctest.Wait()
			first := Call(t.Context(), tb.Get("new"))
			require.ErrorIs(t, tenure.Use(t.Context(), tb.Get("one too many"), Nop), limit.ErrFull)
			assert.Equal(t, 2, first.Finish(t))
		})
	}
}

func TestRefreshingAheadEvictsNoBusyKey(t *testing.T) {
	waits := func(ahead time.Duration) (n int) {
		synctest.Test(t, func(t *testing.T) {
			const keys = 20
			table := tenure.NewTable(func(int) Res { return Slow(time.Second) }, InScope(t), Quietly, tenure.WithCapacity(keys),
				tenure.WithLinger(time.Hour), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(ahead))
			waited := make(chan int)
			for key := range keys {
				go func() {
					waited <- Load{Every: 5 * time.Second, Deadline: time.Minute, During: time.Hour}.On(t, table.Get(key)).Waited
				}()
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
		table := tenure.NewTable(func(string) Res { return Slow(time.Second) }, InScope(t), tenure.WithCapacity(2),
			tenure.WithLinger(time.Hour), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(2*time.Minute))
		UseOnce(t, table.Get("busy"))
		<-time.After(5 * time.Minute)
		UseOnce(t, table.Get("idle"))
		require.Equal(t, Tally{Served: 600}, Load{Every: time.Second, Deadline: time.Second, During: 10 * time.Minute}.On(t, table.Get("busy")))
		assert.EqualValues(t, 1, table.Stats().Evictions)
	})
}

func TestACallerWhoNeedsRoomCancelsARefreshBeforeItEvictsABusyKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithCapacity(3), tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(time.Minute))
		UseOnce(t, tb.Get("due"))
		tb.Advance(59 * time.Minute)
		UseOnce(t, tb.Get("busy"))
		tb.OnOpen(WaitForCancel)
		UseOnce(t, tb.Get("due"))
		synctest.Wait()
		tb.OnOpen(nil)
		UseOnce(t, tb.Get("new"))
		assert.Equal(t, []string{"open a 1", "open a 2", "open a 3"}, tb.Events())
	})
}
