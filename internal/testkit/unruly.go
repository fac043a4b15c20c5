package testkit

import (
	"context"
	"sync/atomic"
	"time"
)

// A Forwarder is a context that passes every call to an inner one, which can be replaced. That is
// what gin's does.
type Forwarder struct {
	inner atomic.Pointer[context.Context]
}

// Forward returns a Forwarder to inner.
func Forward(inner context.Context) *Forwarder {
	f := new(Forwarder)
	f.Swap(inner)
	return f
}

// Swap replaces the inner context.
func (f *Forwarder) Swap(inner context.Context) { f.inner.Store(&inner) }

// Inner returns the inner context.
func (f *Forwarder) Inner() context.Context { return *f.inner.Load() }

// Deadline implements context.Context.
func (f *Forwarder) Deadline() (time.Time, bool) { return f.Inner().Deadline() }

// Done implements context.Context.
func (f *Forwarder) Done() <-chan struct{} { return f.Inner().Done() }

// Err implements context.Context.
func (f *Forwarder) Err() error { return f.Inner().Err() }

// Value implements context.Context.
func (f *Forwarder) Value(key any) any { return f.Inner().Value(key) }

// WithoutErr returns a context with the Done channel of ctx and nothing else. Its Err stays nil.
func WithoutErr(ctx context.Context) context.Context {
	return onlyDone{context.Background(), ctx.Done()}
}

type onlyDone struct {
	context.Context
	done <-chan struct{}
}

func (c onlyDone) Done() <-chan struct{} { return c.done }

// An Unruly makes a context that breaks the rules of package context when it ends. end closes the
// channel that Done has returned until then, and is called once.
type Unruly func() (ctx context.Context, end func())

// UnrulyContexts has the ways in which the contexts of frameworks end.
var UnrulyContexts = map[string]Unruly{
	"Done without Err": func() (context.Context, func()) {
		inner, cancel := context.WithCancel(context.Background())
		return WithoutErr(inner), cancel
	},
	"forgets that it ended": func() (context.Context, func()) { // as fasthttp's does at shutdown
		inner, cancel := context.WithCancel(context.Background())
		ctx := Forward(WithoutErr(inner))
		return ctx, func() { ctx.Swap(context.Background()); cancel() }
	},
	"reused by the next request": func() (context.Context, func()) {
		inner, cancel := context.WithCancel(context.Background())
		ctx := Forward(inner)
		return ctx, func() { ctx.Swap(onlyDone{context.Background(), make(chan struct{})}); cancel() }
	},
}
