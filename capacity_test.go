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
