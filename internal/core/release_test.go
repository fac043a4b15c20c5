package core_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

var errClose = errors.New("close failed")

// told is a Held that records its exit, and then calls then.
func told(exit *error, then func() error) core.Held {
	return core.Held{Releaser: core.ReleaseFunc(func(_ context.Context, e core.Exit) error { *exit = e.Err; return then() })}
}

func succeed() error { return nil }

func TestAnExitIsDecidedWhenItsCloseStarts(t *testing.T) {
	var lease signal.Signal
	var exits [3]error
	loss := outcome.Lost(errors.New("died"))
	held := core.Held{Loss: &lease}.
		And(told(&exits[2], succeed)).
		And(told(&exits[1], func() error { return errClose })).
		And(told(&exits[0], func() error { lease.Fire(loss); return nil }))

	require.EqualError(t, held.Release(t.Context(), core.Exit{}), "tenure: resource lost: died\nclose failed")
	require.NoError(t, exits[0])
	assert.Same(t, loss, exits[1])
	assert.EqualError(t, exits[2], "tenure: resource lost: died\nclose failed")
}

func TestAnUnwindIsNeverToldNil(t *testing.T) {
	var exit error
	_, fail := core.Conclude(t.Context(), core.Env{}, told(&exit, succeed), new(failure.Of[error]), nil)
	require.Error(t, fail.Flatten())
	assert.Error(t, exit)
}
