package apitest

import (
	"context"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

// A Caller is a call of Open on a goroutine of its own.
type Caller[A any] struct {
	deferred.Deferred[*tenure.Handle[A]]
	cancel context.CancelFunc
}

// Blocked reports whether the caller is still waiting.
func (c Caller[A]) Blocked() bool { return Pending(c.Deferred) }

// Err waits for the caller and returns its error.
func (c Caller[A]) Err() error { return FailureOf(c.Deferred) }

// Handle waits for the caller, which must succeed.
func (c Caller[A]) Handle(t *testing.T) *tenure.Handle[A] {
	t.Helper()
	h, err := c.Wait()
	require.NoError(t, err)
	return h
}

// Finish closes the caller's handle and returns its value.
func (c Caller[A]) Finish(t *testing.T) A {
	t.Helper()
	h := c.Handle(t)
	require.NoError(t, h.Close())
	return h.Value()
}

// GiveUp cancels a blocked caller, which must return at once.
func (c Caller[A]) GiveUp(t *testing.T) {
	t.Helper()
	c.cancel()
	require.False(t, c.Blocked())
	require.ErrorIs(t, c.Err(), context.Canceled)
}

// Call returns once the caller has finished or is blocked.
func Call[A any](ctx context.Context, r tenure.Resource[A, error]) Caller[A] {
	ctx, cancel := context.WithCancel(ctx)
	d := deferred.Go(ctx, func(ctx context.Context) (*tenure.Handle[A], error) { return tenure.Open(ctx, r) })
	synctest.Wait()
	return Caller[A]{d, cancel}
}
