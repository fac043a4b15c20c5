// Package apitest has the helpers for the tests of package tenure, which use only its public API.
// The tests are in three packages below this one, so that they compile and run side by side:
//
//   - compose: defining, combining and using resources;
//   - sharing: Shared, Memo, Table and DelayedRelease;
//   - refresh: the rules about time, such as expiry, refreshes and pauses.
package apitest

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// Res is the resource of most tests.
type Res = tenure.Resource[int, error]

// Probe is short for tenuretest.Probe.
type Probe = tenuretest.Probe

// The failures that tests inject.
var (
	ErrOpen  = errors.New("open failed")
	ErrClose = errors.New("close failed")
	ErrBody  = errors.New("body failed")
	ErrOther = errors.New("something else failed")
	ErrDied  = errors.New("connection died")
)

// ValueKey is the context key that Tagged sets.
type ValueKey struct{}

// Tagged returns ctx with tag as a value.
func Tagged(ctx context.Context, tag string) context.Context {
	return context.WithValue(ctx, ValueKey{}, tag)
}

// Denied is a typed refusal.
type Denied struct{ Who string }

// Error says who is denied.
func (d Denied) Error() string { return d.Who + " is denied" }

// Probes returns three probes that share one list of events.
func Probes(t *testing.T) (a, b, c *Probe) {
	a = tenuretest.NewProbe(t, "a")
	return a, a.Sibling("b"), a.Sibling("c")
}

// Nop is a body or a close that does nothing.
func Nop[A any](context.Context, A) error { return nil }

// Echo is a body that returns its value.
func Echo[A any](_ context.Context, a A) (A, error) { return a, nil }

// Increment is a function for Map.
func Increment(n int) int { return n + 1 }

// First combines the values of Par2.
func First(a, _ int) int { return a }

// MustOpen opens r, and fails the test if it cannot.
func MustOpen[A any](t *testing.T, r tenure.Resource[A, error]) *tenure.Handle[A] {
	t.Helper()
	h, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	return h
}

// UseOnce uses r and returns the value that it had.
func UseOnce[A any](t *testing.T, r tenure.Resource[A, error]) A {
	t.Helper()
	h := MustOpen(t, r)
	require.NoError(t, h.Close())
	return h.Value()
}

// FailureOf waits for d and returns its error.
func FailureOf[T any](d deferred.Deferred[T]) error {
	_, err := d.Wait()
	return err
}

// Pending reports whether d is still undetermined once the bubble has settled.
func Pending[T any](d deferred.Deferred[T]) bool {
	synctest.Wait()
	return d.Peek().IsAbsent()
}

// RequireAll fails the test unless err matches every target.
func RequireAll(t *testing.T, err error, targets ...error) {
	t.Helper()
	for _, target := range targets {
		require.ErrorIs(t, err, target)
	}
}

// RequirePanic fails the test unless err has a panic with the given value.
func RequirePanic(t *testing.T, err error, value any) {
	t.Helper()
	var p *deferred.PanicError
	require.ErrorAs(t, err, &p)
	require.Equal(t, value, p.Value)
	require.Contains(t, string(p.Stack), "panic(")
}

// TwiceInTurn is the events of a probe that is closed before it is opened again.
var TwiceInTurn = []string{"open a 1", "close a 1", "open a 2", "close a 2"}

// Quietly drops the failures that have no caller.
var Quietly = tenure.WithErrorHandler(func(error) {})

// InScope returns an option under which nothing outlives the test.
func InScope(t *testing.T) tenure.Option {
	h, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return tenure.WithScope(h.Value())
}
