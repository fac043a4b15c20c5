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
