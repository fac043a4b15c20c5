package refresh_test

import (
	"fmt"
	"maps"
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

func TestAValueThatAgesOutStaysWithItsHolder(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger, tenure.WithMaxAge(time.Second))
		v1 := MustOpen(t, tb.Get("k"))
		tb.Advance(time.Second - 1)
		require.Equal(t, 1, UseOnce(t, tb.Get("k")))
		tb.Advance(1)
		v2 := MustOpen(t, tb.Get("k"))
		tb.Advance(time.Hour)
		require.Equal(t, 2, tb.Held())
		require.NoError(t, v1.Close())
		require.NoError(t, v2.Close())
		assert.Zero(t, tb.Held(), "what is too old does not linger")
	})
}

func TestAnIdleValueLingersNoLongerThanItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithMaxAge(10*time.Second), tenure.WithMaxAgeJitter(4*time.Second))
		for key := range 'Z' {
			UseOnce(t, tb.Get(string(key)))
		}
		tb.Advance(6 * time.Second)
		require.Equal(t, tb.Opens(), tb.Held())
		tb.Advance(2 * time.Second)
		require.Less(t, tb.Held(), tb.Opens())
		require.Positive(t, tb.Held())
		tb.Advance(2 * time.Second)
		assert.Zero(t, tb.Held())
	})
}

func TestANewcomerDoesNotWaitForTheCloseOfAValueThatHasAgedOut(t *testing.T) {
	for _, idle := range []bool{true, false} {
		testkit.Bubble(t, fmt.Sprint("idle ", idle), func(t *testing.T) {
			tb := NewTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute))
			block, unblock := tenuretest.Block()
			defer unblock()
			tb.OnClose(block)
			h := MustOpen(t, tb.Get("k"))
			if idle {
				require.NoError(t, h.Close())
			}
			tb.Mock.Add(time.Minute)
			h.Release(t.Context())
			synctest.Wait()
			assert.Equal(t, 2, UseOnce(t, tb.Get("k")))
		})
	}
}

func TestEveryMethodTakesAHeldValueThatHasAgedOutForRetired(t *testing.T) {
	for name, check := range map[string]func(*testing.T, *Table){
		"Keys":         func(t *testing.T, tb *Table) { assert.Empty(t, maps.Collect(tb.Keys())) },
		"InvalidateIf": func(t *testing.T, tb *Table) { assert.False(t, tb.InvalidateIf("k", func(int) bool { return true })) },
		"GetIfOpen": func(t *testing.T, tb *Table) {
			assert.ErrorIs(t, tenure.Use(t.Context(), tb.GetIfOpen("k"), Nop), tenure.ErrNotOpen)
		},
		"Refresh": func(t *testing.T, tb *Table) {
			require.NoError(t, tb.Refresh(t.Context(), "k"))
			assert.Equal(t, 1, tb.Opens())
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := NewTable(t, tenure.WithMaxAge(10*time.Minute))
			defer MustOpen(t, tb.Get("k")).Close()
			tb.Advance(30 * time.Minute)
			check(t, tb)
		})
	}
}

func TestAValueThatIsLostAfterItsAgeHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(DyingAfter(2*time.Minute, One), tenure.WithMaxAge(time.Minute), tenure.WithFailureBackoff(time.Hour, time.Hour))
		defer MustOpen(t, r).Close()
		<-time.After(3 * time.Minute)
		UseOnce(t, r)
	})
}

func TestTheWaitForTheHoldersOfALostValueEndsAtItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, r := time.Now(), tenure.Shared(DyingAfter(time.Second, One), tenure.WithMaxAge(time.Minute))
		defer MustOpen(t, r).Close()
		<-time.After(2 * time.Second)
		UseOnce(t, r)
		assert.Equal(t, time.Minute, time.Since(start))
	})
}
