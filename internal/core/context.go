package core

import (
	"context"
	"time"
)

// Detached is context.WithoutCancel as a struct, to be embedded in something
// that is allocated anyway.
type Detached struct{ Values context.Context }

// Deadline reports none.
func (*Detached) Deadline() (time.Time, bool) { return time.Time{}, false }

// Done returns nil.
func (*Detached) Done() <-chan struct{} { return nil }

// Err returns nil.
func (*Detached) Err() error { return nil }

// Value looks key up in d.Values.
func (d *Detached) Value(key any) any { return d.Values.Value(key) }

// WorkKey is the context key of the shared open or close that waits for the work.
type WorkKey struct{}

// Unowned returns a context with the values of ctx, for work that the acquisition
// neither cancels nor waits for.
func Unowned(ctx context.Context) context.Context {
	return context.WithValue(context.WithoutCancel(ctx), WorkKey{}, nil)
}

// Rebase is for an acquisition that user code starts with ctx, inside an open that
// was given own, derived from outer. If ctx adds only values to own, Rebase returns
// a context with those values that ends with outer, so that cancelling own spares
// the values which the acquisition opens.
func Rebase(ctx, own, outer context.Context) (context.Context, bool) {
	switch {
	case ctx == own:
		return outer, true
	case ctx.Done() != own.Done():
		return ctx, false
	}
	return &rebased{outer, context.WithoutCancel(ctx)}, true
}

type rebased struct {
	context.Context
	values context.Context
}

func (c *rebased) Value(key any) any {
	if v := c.values.Value(key); v != nil {
		return v
	}
	return c.Context.Value(key) // which is how the context package finds the cancellation
}
