package tenure

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

var (
	errNoFrame    = errors.New("tenure.Hold: the Frame does not come from Do")
	errFrameEnded = errors.New("tenure.Hold: the function given to Do has returned")
)

// A Frame collects what a function given to [Do] holds. It is safe for
// concurrent use, and valid until that function returns.
type Frame struct {
	own   context.Context // given to the function
	outer context.Context // from which own derives
	env   core.Env
	lost  signal.Signal // fired by the loss of anything held
	shown failure.Shown
	typed bool // it belongs to a DoTyped, to which the error of a plain Hold is no refusal

	mu          sync.Mutex
	held        core.Held
	undo        []func()                             // what push has set up, until the function returns
	ended       atomic.Bool                          // written under mu
	observedSet atomic.Pointer[contexts.ObservedSet] // of held
}

// Do is [Bind] as straight-line Go. Each acquisition calls f, which acquires what it needs with [Hold]. What f
// has held stays open for as long as the value that f returns, and is then released in reverse order. If f fails, it is
// released at once. If something that f holds is lost, the context of f is cancelled.
//
// An error from f is the refusal, unless f passes on an error of Hold that was no refusal. So a timeout is still
// a timeout. For a refusal of another type, see [DoTyped].
func Do[A any](f func(context.Context, *Frame) (A, error)) Resource[A, error] {
	misuse.Require(f != nil, "tenure.Do", "nil function")
	return do(f, failure.Classify)
}

// do is Do and DoTyped, which differ only in how they classify an error from f.
func do[A, E any](f func(context.Context, *Frame) (A, error), classify func(*failure.Shown, error) *failure.Of[E]) Resource[A, E] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		frame := &Frame{outer: ctx}
		whole, union := env.Until(&frame.lost)
		defer union.Cut()
		frame.env = whole.InUserCode()
		a, held, fail := core.Open(ctx, whole, func(own context.Context) (a A, held core.Held, fail *failure.Of[E]) {
			frame.own = own
			var err error
			outcome.Guard(func() { a, err = f(own, frame) }, func(abnormal error) {
				held = frame.end()
				if abnormal != nil {
					held, fail = core.Conclude[E](ctx, env, held, nil, abnormal)
				} else if err != nil {
					fail = classify(&frame.shown, err)
				}
			})
			return a, held, fail
		})
		return a, held, fail.BecauseOf(frame.lost.Err())
	})
}

// Hold acquires r and leaves its release to f. Like [Open], it returns a refusal and any other failure as one error.
//
// Pass the context that [Do] gave you; you may add values to it. Each open of r then gets a context that stays
// alive until its close, even if a later step fails. If you add a deadline or a cancel function, the opens get your
// context instead. A value that is tied to its context, such as a sql.Tx, then dies with it. To bound an open, use [Timeout].
func Hold[A any, E error](ctx context.Context, f *Frame, r Resource[A, E]) (A, error) {
	a, _, err := hold(ctx, f, r, false)
	return a, err
}

// hold is Hold for a refusal of any type. If r fails, it also returns the failure that it flattened into err.
func hold[A, E any](ctx context.Context, f *Frame, r Resource[A, E], typed bool) (a A, _ *failure.Of[E], err error) {
	if f == nil || f.own == nil {
		return a, nil, errNoFrame
	}
	ctx, _ = contexts.Rebase(ctx, f.own, f.outer)
	if f.ended.Load() {
		return a, nil, errFrameEnded
	}
	env := f.env
	if f.typed && !typed {
		env = env.WithoutRecover()
	}
	value, held, fail := core.Acquire(contexts.Within(ctx, f.observedSet.Load()), env, nodeOf(r))
	if fail == nil && f.push(held) {
		return value, nil, nil
	}
	if fail == nil {
		_, fail = core.Conclude(ctx, f.env, held, failure.Fatal[E](errFrameEnded), nil)
	}
	err = fail.Flatten()
	failure.Note(&f.shown, fail, err, !fail.OnlyRefused())
	return a, fail, err
}

// push takes over held, unless the frame has ended.
func (f *Frame) push(held core.Held) bool {
	var undo func()
	if held.Loss != nil { // not under the lock, since this may call listeners
		listener, done := new(signal.Listener), held.Tasks().Unblock(f.own, nil)
		listener.Forward(held.Loss, &f.lost)
		undo = func() { listener.Stop(); done() }
	}
	f.mu.Lock()
	ended := f.ended.Load()
	if !ended {
		f.held = f.held.And(held)
		if undo != nil {
			f.undo = append(f.undo, undo)
		}
		if held.ObservedSet() != nil {
			f.observedSet.Store(f.held.ObservedSet())
		}
	}
	f.mu.Unlock()
	if ended && undo != nil {
		undo()
	}
	return !ended
}

// end closes the frame, and returns all that it holds.
func (f *Frame) end() core.Held {
	f.mu.Lock()
	f.ended.Store(true)
	f.mu.Unlock()
	for _, undo := range f.undo {
		undo()
	}
	return f.held
}

var errNoFrameToRefuse = errors.New("tenure.TypedFrame.Refuse: the TypedFrame does not come from DoTyped")

// A TypedFrame is the [Frame] of a function given to [DoTyped], whose refusal is an E.
type TypedFrame[E any] struct{ *Frame }

// DoTyped is [Do] with a refusal of any type. f acquires resources that have the same type of refusal with
// [HoldTyped]. It holds any other, such as one from [New], with Hold(ctx, frame.Frame, r).
//
// f refuses by returning the error of [TypedFrame.Refuse], or the error that HoldTyped gave for a refusal. It may wrap
// that error with %w; the wrapper's text is dropped. An error that is joined to it is reported beside the refusal. No other
// error is a refusal, not even one from Hold.
func DoTyped[A, E any](f func(context.Context, *TypedFrame[E]) (A, error)) Resource[A, E] {
	misuse.Require(f != nil, "tenure.DoTyped", "nil function")
	return do(func(ctx context.Context, frame *Frame) (A, error) {
		frame.typed = true
		return f(ctx, &TypedFrame[E]{frame})
	}, failure.ClassifyTyped[E])
}

// HoldTyped is [Hold] inside [DoTyped]. If r refuses, the error stands for that refusal:
// return it to pass the refusal on, or look at it with [AsRefusal].
func HoldTyped[A, E any](ctx context.Context, f *TypedFrame[E], r Resource[A, E]) (a A, _ error) {
	if f == nil {
		return a, errNoFrame
	}
	a, fail, err := hold(ctx, f.Frame, r, true)
	if fail != nil && len(fail.Refusals) > 0 {
		return a, failure.WrapRefusal(&f.shown, fail)
	}
	return a, err
}

// Refuse returns an error that stands for the refusal e. It has no effect until the function
// that was given f returns it. To the function of another [DoTyped] it is an ordinary error.
func (f *TypedFrame[E]) Refuse(e E) error {
	if f == nil || f.Frame == nil {
		return errNoFrameToRefuse
	}
	return failure.WrapRefusal(&f.shown, failure.Refused(e))
}
