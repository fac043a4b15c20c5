package sharing_test

import (
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestASweepWithPeekKeepsNothingOpen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(time.Hour-1))
		UseOnce(t, tb.Get("k"))
		tb.Advance(30 * time.Second)
		require.Equal(t, 1, UseOnce(t, tb.Peek("k")))
		tb.Advance(30 * time.Second)
		require.Equal(t, TwiceInTurn[:2], tb.Events())
		assert.ErrorIs(t, tenure.Use(t.Context(), tb.Peek("k"), Nop), tenure.ErrNotOpen)
	})
}

func TestAPeekOfTheOnlyKeyIsNoUseEither(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := tenure.NewTable(func(tenure.Unit) Res { return One }, tenure.WithLinger(time.Minute))
		UseOnce(t, table.Get(tenure.Unit{}))
		for _, want := range []error{nil, tenure.ErrNotOpen} {
			<-time.After(40 * time.Second)
			require.ErrorIs(t, tenure.Use(t.Context(), table.Peek(tenure.Unit{}), Nop), want)
		}
	})
}

func TestAValueWhoseLingerEndsDuringAPeekClosesWhenThatLetsGo(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		user := MustOpen(t, tb.Get("k"))
		peek := MustOpen(t, tb.Peek("k"))
		require.NoError(t, user.Close())
		tb.Advance(time.Hour)
		require.Equal(t, tenure.KeyInfo{State: "held", Holders: 1, Age: time.Hour}, maps.Collect(tb.Keys())["k"])
		tb.OnClose(tenuretest.Fail(ErrClose))
		assert.ErrorIs(t, peek.Close(), ErrClose)
	})
}

func TestARealUseDuringAPeekCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute))
		UseOnce(t, tb.Get("k"))
		peek := MustOpen(t, tb.Peek("k"))
		for _, gap := range []time.Duration{time.Second, time.Hour} {
			tb.Advance(gap)
			require.Equal(t, 1, UseOnce(t, tb.Get("k")))
		}
		tb.Advance(time.Second)
		require.NoError(t, peek.Close())
		tb.Advance(59*time.Second - 1)
		require.Equal(t, 1, tb.Held())
		tb.Advance(1)
		assert.Zero(t, tb.Held())
	})
}

func TestAPeekProtectsAValueButKeepsItsPlaceInTheOrderOfEviction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(3))
		for _, key := range []string{"oldest", "middle", "newest"} {
			UseOnce(t, tb.Get(key))
		}
		peek := MustOpen(t, tb.Peek("oldest"))
		UseOnce(t, tb.Get("x"))
		require.NoError(t, peek.Close())
		UseOnce(t, tb.Get("y"))
		assert.Equal(t, []string{"close a 2", "open a 4", "close a 1", "open a 5"}, tb.Events()[3:])
	})
}

func TestPeeksThatOverlapKeepNothingOpen(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		user := MustOpen(t, tb.Get("k"))
		defer MustOpen(t, tb.Peek("k")).Close()
		require.NoError(t, user.Close())
		tb.Advance(time.Minute)
		assert.ErrorIs(t, tenure.Use(t.Context(), tb.Peek("k"), Nop), tenure.ErrNotOpen)
	})
}
