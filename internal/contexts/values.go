package contexts

import (
	"context"
	"fmt"
	"runtime/pprof"
	"time"
)

// cancelKey is the private key under which package context asks a context for its
// nearest canceller, to read the cause or to attach a child. A context that has
// values from one place and its cancellation from another must route that key.
var cancelKey = func() any {
	var spy keySpy
	_ = context.Cause(&spy)
	return spy.key
}()

// keySpy is a cancelled context that notes which key it is asked for.
type keySpy struct {
	endless
	key any
}

func (*keySpy) Err() error          { return context.Canceled }
func (s *keySpy) Value(key any) any { s.key = key; return nil }

// nameOf returns the start of a child's String. Without a String method, fmt would read the fields of
// a context while other goroutines write them, and print the values of a request.
func nameOf(ctx context.Context) string {
	if s, ok := ctx.(fmt.Stringer); ok {
		return s.String()
	}
	return fmt.Sprintf("%T", ctx)
}

// endless is the cancellation of a context that has none.
type endless struct{}

func (endless) Deadline() (time.Time, bool) { return time.Time{}, false }
func (endless) Done() <-chan struct{}       { return nil }
func (endless) Err() error                  { return nil }

// Detached is context.WithoutCancel as a layer that [BackgroundOf] can remove, and as a struct that can be
// embedded in something that is allocated anyway. It is for work that the caller waits for, such as a close.
type Detached struct {
	endless
	Values context.Context
}

// Value looks key up in d.Values.
func (d *Detached) Value(key any) any {
	if key == cancelKey {
		return nil
	}
	return d.Values.Value(key)
}

func (d *Detached) String() string { return nameOf(d.Values) + ".WithoutCancel" }

// A Key is the key of a value that the library keeps in a context for itself.
type Key struct{ _ byte }

// With is context.WithValue, in a layer that [BackgroundOf] can remove.
func (k *Key) With(ctx context.Context, value any) context.Context { return &keyed{ctx, k, value} }

type keyed struct {
	context.Context
	key   *Key
	value any
}

func (c *keyed) Value(key any) any {
	if key == any(c.key) {
		return c.value
	}
	return c.Context.Value(key)
}

func (c *keyed) String() string { return nameOf(c.Context) }

// Label gives the calling goroutine the profiler labels of ctx. Otherwise it would have
// those of whichever goroutine happened to start it.
func Label(ctx context.Context) { pprof.SetGoroutineLabels(ctx) }

// Rebase returns the context for an acquisition that user code starts with ctx, inside an open. That
// open was given own, a child of outer. An abort cancels own, which would also kill what the
// acquisition has opened, before its close. So the result has the values of ctx, but ends with outer.
//
// If the user has added a cancellation to own, that must still count. Rebase then returns ctx and false.
func Rebase(ctx, own, outer context.Context) (context.Context, bool) {
	switch {
	case ctx == own:
		return outer, true
	case ctx.Done() != own.Done():
		return ctx, false
	}
	return &split{values: ctx, end: outer}, true
}

// split has the values and the deadline of one context, and ends with another.
type split struct{ values, end context.Context }

func (c *split) Deadline() (time.Time, bool) { return c.values.Deadline() }
func (c *split) Done() <-chan struct{}       { return c.end.Done() }
func (c *split) Err() error                  { return c.end.Err() }
func (c *split) String() string              { return nameOf(c.values) + ".WithCancel" }

func (c *split) Value(key any) any {
	if key == cancelKey {
		return c.end.Value(key)
	}
	return c.values.Value(key)
}
