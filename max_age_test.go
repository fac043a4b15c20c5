package tenure_test

import (
	"fmt"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestAValueThatAgesOutStaysWithItsHolder(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger, tenure.WithMaxAge(time.Second))
		v1 := open(t, tb.Get("k"))
		tb.advance(time.Second - 1)
		require.Equal(t, 1, once(t, tb.Get("k")))
		tb.advance(1)
		v2 := open(t, tb.Get("k"))
		tb.advance(time.Hour)
		require.Equal(t, 2, tb.Held())
		require.NoError(t, v1.Close())
		require.NoError(t, v2.Close())
		assert.Zero(t, tb.Held(), "what is too old does not linger")
	})
}

func TestAnIdleValueLingersNoLongerThanItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithMaxAge(10*time.Second), tenure.WithMaxAgeJitter(4*time.Second))
		for key := range 'Z' {
			once(t, tb.Get(string(key)))
		}
		tb.advance(6 * time.Second)
		require.Equal(t, tb.Opens(), tb.Held())
		tb.advance(2 * time.Second)
		require.Less(t, tb.Held(), tb.Opens())
		require.Positive(t, tb.Held())
		tb.advance(2 * time.Second)
		assert.Zero(t, tb.Held())
	})
}

func TestANewcomerDoesNotWaitForTheCloseOfAValueThatHasAgedOut(t *testing.T) {
	for _, idle := range []bool{true, false} {
		testkit.Bubble(t, fmt.Sprint("idle ", idle), func(t *testing.T) {
			tb := newTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute))
			block, unblock := tenuretest.Block()
			defer unblock()
			tb.OnClose(block)
			h := open(t, tb.Get("k"))
			if idle {
				require.NoError(t, h.Close())
			}
			tb.mock.Add(time.Minute)
			h.Release(t.Context())
			synctest.Wait()
			assert.Equal(t, 2, once(t, tb.Get("k")))
		})
	}
}

func TestEveryMethodTakesAHeldValueThatHasAgedOutForRetired(t *testing.T) {
	for name, check := range map[string]func(*testing.T, *table){
		"Keys":         func(t *testing.T, tb *table) { assert.Empty(t, maps.Collect(tb.Keys())) },
		"InvalidateIf": func(t *testing.T, tb *table) { assert.False(t, tb.InvalidateIf("k", func(int) bool { return true })) },
		"GetIfOpen": func(t *testing.T, tb *table) {
			assert.ErrorIs(t, tenure.Use(t.Context(), tb.GetIfOpen("k"), nop), tenure.ErrNotOpen)
		},
		"Refresh": func(t *testing.T, tb *table) {
			require.NoError(t, tb.Refresh(t.Context(), "k"))
			assert.Equal(t, 1, tb.Opens())
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := newTable(t, tenure.WithMaxAge(10*time.Minute))
			defer open(t, tb.Get("k")).Close()
			tb.advance(30 * time.Minute)
			check(t, tb)
		})
	}
}

func TestAValueThatIsLostAfterItsAgeHoldsUpNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(dyingAfter(2*time.Minute, one), tenure.WithMaxAge(time.Minute), tenure.WithFailureBackoff(time.Hour, time.Hour))
		defer open(t, r).Close()
		<-time.After(3 * time.Minute)
		once(t, r)
	})
}

func TestTheWaitForTheHoldersOfALostValueEndsAtItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start, r := time.Now(), tenure.Shared(dyingAfter(time.Second, one), tenure.WithMaxAge(time.Minute))
		defer open(t, r).Close()
		<-time.After(2 * time.Second)
		once(t, r)
		assert.Equal(t, time.Minute, time.Since(start))
	})
}
