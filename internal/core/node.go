// Package core is the machinery under every resource. Acquiring and releasing
// are plain blocking calls here; the public packages add names and Deferreds.
//
// Nodes and Releasers do not panic: they turn the panics of user code into
// errors. Goexit cannot be stopped, so whoever holds something across a call
// releases it in a deferred function and leaves the errors in a Sink.
package core

import (
	"context"
	"errors"
	"runtime"

	"github.com/tenure/tenure/internal/fault"
)

// The sentinels that public packages export.
var (
	ErrTooDeep = errors.New("tenure: resources are nested too deeply")
	ErrCycle   = errors.New("tenure: a shared resource depends on itself")
	ErrFull    = errors.New("tenure: no room")
)

var errZeroResource = errors.New("tenure: zero Resource")

// A Node knows how to acquire a value. Call it through [Acquire].
type Node[A, E any] interface {
	// Acquire returns a value and what keeps it open, or a Failure after it has
	// released whatever it got.
	Acquire(ctx context.Context, env Env) (A, Held, *Failure[E])
}

// Func is a Node made of a function.
type Func[A, E any] func(ctx context.Context, env Env) (A, Held, *Failure[E])

// Acquire calls f.
func (f Func[A, E]) Acquire(ctx context.Context, env Env) (A, Held, *Failure[E]) { return f(ctx, env) }

// Resource is the representation of resource.Resource. Packages of this module
// convert between the two; users cannot.
type Resource[A, E any] struct {
	node Node[A, E]
	slot *Slot[A] // nil unless node is shared
}

// Wrap returns the Resource for n.
func Wrap[A, E any](n Node[A, E]) Resource[A, E] { return Resource[A, E]{node: n} }

// WrapShared returns the Resource for a node that joins the Share in slot if it can.
func WrapShared[A, E any](n Node[A, E], slot *Slot[A]) Resource[A, E] { return Resource[A, E]{n, slot} }

// Likely returns the Share that acquiring r would most likely join, or nil.
func (r Resource[A, E]) Likely() *Share[A] {
	if r.slot == nil {
		return nil
	}
	return r.slot.Load()
}

// Node returns the node behind r, or nil for the zero Resource.
func (r Resource[A, E]) Node() Node[A, E] { return r.node }

const (
	// stackDepth levels of nesting share one goroutine. Frames grow with the
	// size of the values, so a limit on depth alone would not bound the stack.
	stackDepth = 8192
	maxDepth   = 25 * stackDepth
)

// Acquire acquires n, one level below env.
func Acquire[A, E any](ctx context.Context, env Env, n Node[A, E]) (A, Held, *Failure[E]) {
	env.depth++
	if n == nil || env.depth%stackDepth == 0 || ctx.Err() != nil || env.abort.Fired() {
		return acquireRare(ctx, env, n)
	}
	return n.Acquire(ctx, env)
}

func acquireRare[A, E any](ctx context.Context, env Env, n Node[A, E]) (a A, held Held, fail *Failure[E]) {
	if n == nil {
		return Fail[A](Faulted[E](errZeroResource))
	}
	if stopped := env.Stopped(ctx); stopped != nil {
		return Fail[A](&Failure[E]{Canceled: stopped})
	}
	if env.depth >= maxDepth {
		return Fail[A](Faulted[E](ErrTooDeep))
	}
	ended := make(chan error)
	go fault.Guard(func() { a, held, fail = n.Acquire(ctx, env) }, func(abnormal error) { ended <- abnormal })
	abnormal := <-ended
	if fault.Exiting(abnormal) {
		runtime.Goexit()
	}
	if abnormal != nil {
		fail = Faulted[E](abnormal)
	}
	return a, held, fail
}

// Attempt is Acquire for a goroutine that the library owns: done gets the
// outcome even if the goroutine exits.
func Attempt[A, E any](ctx context.Context, env Env, n Node[A, E], done func(A, Held, *Failure[E])) {
	var (
		a    A
		held Held
		fail *Failure[E]
	)
	env.sink = new(Sink)
	fault.Guard(func() { a, held, fail = Acquire(ctx, env, n) }, func(abnormal error) {
		if stray := env.sink.Close(); abnormal != nil {
			fail = Faulted[E](fault.Join(abnormal, stray))
		} else {
			fault.Log(stray)
		}
		done(a, held, fail)
	})
}

// GrowStack makes a new goroutine's stack big enough for an acquisition. The
// runtime would grow it anyway, but later, when it has a dozen frames to adjust,
// and that takes longer than the acquisition itself.
//
//go:noinline
func GrowStack(i int) byte {
	if i == 0 {
		return 0 // the frame is there, but need not be cleared
	}
	var room [2 << 10]byte
	return room[i]
}
