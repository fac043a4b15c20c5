// Package core acquires and releases. Both are plain blocking calls here; the public
// packages add names and Deferreds.
//
// A resource is a [Node]. Acquiring it gives a value and a [Held], which keeps the value
// open, or else a failure. An [Env] travels down an acquisition, and an [Exit] down a
// release. Three functions hold the rules:
//
//   - [Open] calls an open of the user's, and decides whether it was cancelled.
//   - [Conclude] ends each step, and releases what is held if the step failed.
//   - [Held.Release] decides what a close is told. Every release goes through it.
//
// Nodes and releases do not panic: they turn the panics of user code into errors. Goexit
// cannot be stopped, so whoever holds something across a call releases it in a deferred
// function and leaves the errors in an outcome.GoexitErrors.
package core

import (
	"cmp"
	"context"
	"errors"
	"runtime"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

var errZeroResource = errors.New("tenure: zero Resource")

// A Node knows how to acquire a value. Call it through [Acquire].
type Node[A, E any] interface {
	// Acquire returns a value and what keeps it open, or a failure after it has
	// released whatever it got.
	Acquire(ctx context.Context, env Env) (A, Held, *failure.Of[E])
}

// Func is a Node made of a function.
type Func[A, E any] func(ctx context.Context, env Env) (A, Held, *failure.Of[E])

// Acquire calls f.
func (f Func[A, E]) Acquire(ctx context.Context, env Env) (A, Held, *failure.Of[E]) {
	return f(ctx, env)
}

// Fail returns f as the results of Node.Acquire.
func Fail[A, E any](f *failure.Of[E]) (a A, _ Held, _ *failure.Of[E]) { return a, Held{}, f }

// Resource is the representation of resource.Resource. Packages of this module
// convert between the two; users cannot.
type Resource[A, E any] struct{ node Node[A, E] }

// Wrap returns the Resource for n.
func Wrap[A, E any](n Node[A, E]) Resource[A, E] { return Resource[A, E]{n} }

// Node returns the node behind r, or nil for the zero Resource.
func (r Resource[A, E]) Node() Node[A, E] { return r.node }

// Env travels down an acquisition beside its context.
type Env struct {
	// Abort carries the library's own reasons to stop: a timeout, a failed sibling, a
	// loss, no waiter left. They are not in the context, because cancelling that would
	// also kill the values that earlier opens made from it, before their closes have
	// run. Each open derives its own context instead; see [Open].
	Abort *signal.Signal

	depth         Depth
	goexitErrors  *outcome.GoexitErrors
	settingsOrNil *settings // nil for most; never changed
}

// Stopped returns why the acquisition should stop, or nil.
func (env Env) Stopped(ctx context.Context) error {
	if err := env.Abort.Err(); err != nil {
		return err
	}
	return outcome.Canceled(ctx)
}

// Interrupted is Stopped after a wait or a failure. done is the channel of ctx that was waited on. If that
// is closed, the acquisition has been told to stop, although a framework's context may no longer say so.
func (env Env) Interrupted(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return cmp.Or(env.Abort.Err(), outcome.Ended(ctx))
	default:
		return env.Stopped(ctx)
	}
}

// Until returns an Env that is also stopped by s, which may be nil. The caller
// cuts the Union when the acquisition is over.
func (env Env) Until(s *signal.Signal) (_ Env, u *signal.Union) {
	env.Abort, u = signal.AnyOf(env.Abort, s)
	return env, u
}

// Depth is the number of combinators that an acquisition is inside.
type Depth struct{ levels int32 }

// Depth returns the nesting depth. A shared open inherits it, and nothing else, from the caller who starts it.
func (env Env) Depth() Depth { return env.depth }

// NewEnv returns the Env for a shared open at this depth, which only s stops.
func (d Depth) NewEnv(s *signal.Signal) Env { return Env{depth: d, Abort: s} }

const (
	// stackDepth levels of nesting share one goroutine. Frames grow with the
	// size of the values, so a limit on depth alone would not bound the stack.
	stackDepth = 8192
	maxDepth   = 25 * stackDepth
)

// Acquire acquires n, one level below env.
func Acquire[A, E any](ctx context.Context, env Env, n Node[A, E]) (A, Held, *failure.Of[E]) {
	env.depth.levels++
	if n == nil || env.depth.levels%stackDepth == 0 || ctx.Err() != nil || env.Abort.Fired() {
		return acquireRare(ctx, env, n)
	}
	return n.Acquire(ctx, env)
}

// acquireRare has what would keep Acquire from being small: the reasons not to start, and the move to
// a new goroutine before the stack gets too deep.
func acquireRare[A, E any](ctx context.Context, env Env, n Node[A, E]) (a A, held Held, fail *failure.Of[E]) {
	if n == nil {
		return Fail[A](failure.Fatal[E](errZeroResource))
	}
	if stopped := env.Stopped(ctx); stopped != nil {
		return Fail[A](&failure.Of[E]{Canceled: stopped})
	}
	if env.depth.levels >= maxDepth {
		return Fail[A](failure.Fatal[E](outcome.ErrTooDeep))
	}
	ended := make(chan error)
	go outcome.Guard(func() { a, held, fail = n.Acquire(ctx, env) }, func(abnormal error) { ended <- abnormal })
	abnormal := <-ended
	if outcome.Exiting(abnormal) {
		runtime.Goexit()
	}
	if abnormal != nil {
		fail = failure.Fatal[E](abnormal)
	}
	return a, held, fail
}

// Attempt is Acquire for a goroutine that the library owns: done gets the
// outcome even if the goroutine exits.
func Attempt[A, E any](ctx context.Context, env Env, n Node[A, E], done func(A, Held, *failure.Of[E])) {
	GrowStack()
	AttemptWith(ctx, env, new(outcome.GoexitErrors), n, done)
}

// AttemptWith is Attempt for a caller who has a GoexitErrors already, which saves an allocation.
func AttemptWith[A, E any](ctx context.Context, env Env, goexitErrors *outcome.GoexitErrors, n Node[A, E], done func(A, Held, *failure.Of[E])) {
	var (
		a    A
		held Held
		fail *failure.Of[E]
	)
	env.goexitErrors = goexitErrors
	outcome.Guard(func() { a, held, fail = Acquire(ctx, env, n) }, func(abnormal error) {
		stray := env.goexitErrors.Close()
		if abnormal != nil {
			fail = failure.Fatal[E](outcome.Join(abnormal, stray))
		} else {
			outcome.Log(stray)
		}
		done(a, held, fail)
	})
}
