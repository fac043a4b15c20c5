package tenure_test

import (
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestASweepWithPeekKeepsNothingOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(time.Hour-1))
		once(t, tb.Get("k"))
		tb.advance(30 * time.Second)
		require.Equal(t, 1, once(t, tb.Peek("k")))
		tb.advance(30 * time.Second)
		require.Equal(t, twiceInTurn[:2], tb.Events())
		assert.ErrorIs(t, tenure.Use(t.Context(), tb.Peek("k"), nop), tenure.ErrNotOpen)
	})
}

func TestAPeekOfTheOnlyKeyIsNoUseEither(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(tenure.Unit) res { return one }, tenure.WithLinger(time.Minute))
		once(t, table.Get(tenure.Unit{}))
		for _, want := range []error{nil, tenure.ErrNotOpen} {
			<-time.After(40 * time.Second)
			require.ErrorIs(t, tenure.Use(t.Context(), table.Peek(tenure.Unit{}), nop), want)
		}
	})
}

func TestAValueWhoseLingerEndsDuringAPeekClosesWhenThatLetsGo(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		user := open(t, tb.Get("k"))
		peek := open(t, tb.Peek("k"))
		require.NoError(t, user.Close())
		tb.advance(time.Hour)
		require.Equal(t, tenure.KeyInfo{State: "held", Holders: 1, Age: time.Hour}, maps.Collect(tb.Keys())["k"])
		tb.OnClose(tenuretest.Fail(errClose))
		assert.ErrorIs(t, peek.Close(), errClose)
	})
}

func TestARealUseDuringAPeekCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		once(t, tb.Get("k"))
		peek := open(t, tb.Peek("k"))
		for _, gap := range []time.Duration{time.Second, time.Hour} {
			tb.advance(gap)
			require.Equal(t, 1, once(t, tb.Get("k")))
		}
		tb.advance(time.Second)
		require.NoError(t, peek.Close())
		tb.advance(59*time.Second - 1)
		require.Equal(t, 1, tb.Held())
		tb.advance(1)
		assert.Zero(t, tb.Held())
	})
}

func TestAPeekProtectsAValueButKeepsItsPlaceInTheOrderOfEviction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(3))
		for _, key := range []string{"oldest", "middle", "newest"} {
			once(t, tb.Get(key))
		}
		peek := open(t, tb.Peek("oldest"))
		once(t, tb.Get("x"))
		require.NoError(t, peek.Close())
		once(t, tb.Get("y"))
		assert.Equal(t, []string{"close a 2", "open a 4", "close a 1", "open a 5"}, tb.Events()[3:])
	})
}

func TestPeeksThatOverlapKeepNothingOpen(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		user := open(t, tb.Get("k"))
		defer open(t, tb.Peek("k")).Close()
		require.NoError(t, user.Close())
		tb.advance(time.Minute)
		assert.ErrorIs(t, tenure.Use(t.Context(), tb.Peek("k"), nop), tenure.ErrNotOpen)
	})
}
