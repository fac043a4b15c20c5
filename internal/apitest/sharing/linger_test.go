package sharing_test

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
	"github.com/tenure/tenure/tenuretest"
)

func TestAnOpenThatOutlastsItsCallersServesALaterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute))
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		for range 3 {
			Call(t.Context(), tb.Get("k")).GiveUp(t)
			tb.Advance(time.Minute - 1)
		}
		unblock()
		tb.Advance(time.Minute - 1)
		require.Equal(t, 1, tb.Held())
		assert.Equal(t, 1, UseOnce(t, tb.Get("k")))
	})
}

func TestAnAbandonedOpenIsCancelledAfterTheLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute))
		tb.OnOpen(func(ctx context.Context) error { <-ctx.Done(); return ErrOpen })
		Call(t.Context(), tb.Get("k")).GiveUp(t)
		tb.Advance(time.Minute - 1)
		require.Equal(t, 1, tb.Stats().Opening)
		tb.Advance(1)
		assert.Zero(t, tb.Stats().Opening)
		assert.Equal(t, []error{ErrOpen}, tb.Handled.List())
	})
}

func TestAnEndlessLingerDoesNotOverflow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(math.MaxInt64), tenure.WithMaxAge(math.MaxInt64))
		tb.Advance(time.Hour)
		UseOnce(t, tb.Get("k"))
		tb.Advance(time.Hour)
		assert.Equal(t, 1, UseOnce(t, tb.Get("k")))
		tb.Invalidate("k")
	})
}

func TestEachKeyCanHaveItsOwnLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls []string
		var tb *Table
		tb = NewTable(t, tenure.WithLinger(time.Hour), tenure.WithCapacity(3), tenure.WithLingerFunc(func(key string) time.Duration {
			calls = append(calls, key)
			tb.Stats() // which takes the lock
			d, _ := time.ParseDuration(key)
			return d
		}))
		for _, key := range []string{"10m", "10m", "1m", "-1m", "-1m"} {
			UseOnce(t, tb.Get(key))
		}
		require.Equal(t, []string{"10m", "1m", "-1m", "-1m"}, calls)
		require.Equal(t, 2, tb.Held())
		tb.Advance(time.Minute)
		require.Equal(t, 1, tb.Held())
		for _, key := range []string{"11m", "12m", "13m"} {
			UseOnce(t, tb.Get(key)) // an idle value gives up its room at once
		}
		assert.EqualValues(t, 1, tb.Stats().Evictions)
	})
}

func TestAnAbandonedOpenHasTheLingerOfItsKeyEvenIfThatIsSlowToTell(t *testing.T) {
	for _, linger := range []time.Duration{0, time.Minute} {
		testkit.Bubble(t, linger.String(), func(t *testing.T) {
			tb := tenure.NewTable(func(int) Res { return Opening(WaitForCancel) },
				tenure.WithLingerFunc(func(int) time.Duration { <-time.After(time.Second); return linger }))
			Call(t.Context(), tb.Get(0)).GiveUp(t)
			<-time.After(time.Second + linger - 1)
			require.Equal(t, 1, tb.Stats().Opening)
			<-time.After(2)
			assert.Zero(t, tb.Stats().Opening)
		})
	}
}

func TestAPanicInTheLingerFunctionFailsTheAttempt(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	RequirePanic(t, tenure.Use(t.Context(), tenure.Shared(p.Resource(), tenure.WithLingerFunc(func(tenure.Unit) time.Duration { panic("boom") })), Nop), "boom")
	assert.Zero(t, p.Opens())
}
