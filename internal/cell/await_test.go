package cell_test

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/testkit"
)

func TestAnOutcomeWinsOverADeadContext(t *testing.T) {
	v, err := cell.Of(1, nil).Await(testkit.Dead())
	require.NoError(t, err)
	assert.Equal(t, 1, v)
}

func TestAReaderWhoGivesUpAlwaysGetsAnError(t *testing.T) {
	for name, unruly := range testkit.UnrulyContexts {
		testkit.Bubble(t, name, func(t *testing.T) {
			ctx, end := unruly()
			go func() { synctest.Wait(); end() }()
			_, err := new(cell.Cell[int]).Await(ctx)
			assert.ErrorIs(t, err, context.Canceled)
		})
	}
}

func TestDeliverReportsAFailureOnlyIfAReaderHasLeft(t *testing.T) {
	for _, c := range []struct {
		left     bool
		err      error
		reported bool
	}{{false, errFailed, false}, {true, nil, false}, {true, errFailed, true}} {
		var out cell.Cell[int]
		if c.left {
			_, _ = out.Await(testkit.Dead())
		}
		reported := false
		out.Deliver(1, c.err, func() { reported = true })
		assert.Equal(t, c.reported, reported)
		_, err := out.Wait()
		assert.Equal(t, c.err, err)
	}
}

func TestDeliverSettlesEvenIfTheReportPanics(t *testing.T) {
	var c cell.Cell[int]
	_, _ = c.Await(testkit.Dead())
	require.Panics(t, func() { c.Deliver(0, errFailed, func() { panic("boom") }) })
	assert.True(t, c.Determined())
}

func TestAnOfferIsWithdrawnFromAReaderWhoLeavesAtTheLastMoment(t *testing.T) {
	var c cell.Cell[int]
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := c.Offer(1, func() error {
		stopped := outcome.Canceled(ctx)
		cancel() // just after that look
		_, _ = c.Await(ctx)
		return stopped
	})
	require.ErrorIs(t, err, context.Canceled)
	assert.False(t, c.Determined())
}

func TestAnOfferStandsIfAnotherReaderHasLeft(t *testing.T) {
	var c cell.Cell[int]
	_, _ = c.Await(testkit.Dead())
	require.NoError(t, c.Offer(1, func() error { return nil }))
	requireValue(t, &c, 1)
}
