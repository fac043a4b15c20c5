package tenure_test

import (
	"context"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestAnOpenThatOutlastsItsCallersServesALaterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		for range 3 {
			call(t.Context(), tb.Get("k")).giveUp(t)
			tb.advance(time.Minute - 1)
		}
		unblock()
		tb.advance(time.Minute - 1)
		require.Equal(t, 1, tb.Held())
		assert.Equal(t, 1, once(t, tb.Get("k")))
	})
}

func TestAnAbandonedOpenIsCancelledAfterTheLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		tb.OnOpen(func(ctx context.Context) error { <-ctx.Done(); return errOpen })
		call(t.Context(), tb.Get("k")).giveUp(t)
		tb.advance(time.Minute - 1)
		require.Equal(t, 1, tb.Stats().Opening)
		tb.advance(1)
		assert.Zero(t, tb.Stats().Opening)
		assert.Equal(t, []error{errOpen}, tb.handled.List())
	})
}

func TestAnEndlessLingerDoesNotOverflow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(math.MaxInt64), tenure.WithMaxAge(math.MaxInt64))
		tb.advance(time.Hour)
		once(t, tb.Get("k"))
		tb.advance(time.Hour)
		assert.Equal(t, 1, once(t, tb.Get("k")))
		tb.Invalidate("k")
	})
}
