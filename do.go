package tenure

import (
	"context"
	"errors"
	"sync"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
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
	lost  core.Signal // fired by the loss of anything held
	relay core.Relay

	mu        sync.Mutex
	held      core.Held
	listeners []*core.Listener
	ended     bool
}

// Do is [Bind] as straight-line Go. Each acquisition calls f, which acquires
// what it needs with [Hold]. All of that stays open for as long as the value
// that f returns, and is released in reverse order; at once if f fails.
//
// If something that f holds is lost, its context is cancelled. An error from f
// is the refusal, unless it passes on an error from Hold that was not one.
func Do[A any](f func(context.Context, *Frame) (A, error)) Resource[A, error] {
	fault.Require(f != nil, "tenure.Do", "nil function")
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *core.Failure[error]) {
		frame := &Frame{outer: ctx}
		var union *core.Union
		frame.env, union = env.Until(&frame.lost)
		defer union.Cut()
		a, held, fail := core.Open(ctx, frame.env, func(own context.Context) (a A, held core.Held, fail *core.Failure[error]) {
			frame.own = own
			var err error
			fault.Guard(func() { a, err = f(own, frame) }, func(abnormal error) {
				held, fail = frame.end(err)
				held, fail = core.Conclude(ctx, env, held, fail, abnormal)
			})
			return a, held, fail
		})
		if lost := frame.lost.Err(); fail != nil && lost != nil && errors.Is(fail.Canceled, lost) {
			fail = fail.Uncanceled().With(&core.Failure[error]{Err: lost, Canceled: env.Stopped(ctx)}) // nobody above asked for it
		}
		return a, held, fail
	})
}

// Hold acquires r and leaves its release to f. Like [Open], it folds a refusal
// and any other failure into one error.
//
// Given the context that [Do] provided, with or without added values, r's opens get
// contexts of their own, which outlast a later loss or timeout. If you add a
// deadline or a cancel function, they get your context and share its fate; to bound
// an open, use [Timeout].
func Hold[A any, E error](ctx context.Context, f *Frame, r Resource[A, E]) (a A, err error) {
	if f == nil || f.own == nil {
		return a, errNoFrame
	}
	ctx, _ = core.Rebase(ctx, f.own, f.outer)
	f.mu.Lock()
	ended, trail := f.ended, f.held.Trail
	f.mu.Unlock()
	if ended {
		return a, errFrameEnded
	}
	value, held, fail := core.Acquire(core.Within(ctx, trail), f.env, nodeOf(r))
	if fail == nil && f.push(held) {
		return value, nil
	}
	if fail == nil {
		fail = core.Unwind(ctx, f.env, held, core.Faulted[E](errFrameEnded))
	}
	err = fail.Fold()
	if !fail.OnlyRefused() {
		core.Relayed(&f.relay, fail, err)
	}
	return a, err
}

func (f *Frame) push(held core.Held) bool {
	var listener *core.Listener
	if held.Loss != nil {
		listener = new(core.Listener)
		listener.Forward(held.Loss, &f.lost) // which may call listeners, so not under the lock
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.ended {
		if listener != nil {
			listener.Stop()
		}
		return false
	}
	f.held = f.held.And(held)
	if listener != nil {
		f.listeners = append(f.listeners, listener)
	}
	return true
}

// end closes the frame, given the error of its function.
func (f *Frame) end(err error) (core.Held, *core.Failure[error]) {
	f.mu.Lock()
	f.ended = true
	f.mu.Unlock()
	for _, listener := range f.listeners {
		listener.Stop()
	}
	held := f.held
	if f.lost.Fired() {
		held.Loss = &f.lost // which can fire a moment before held.Loss does
	}
	if err == nil {
		return held, nil
	}
	if fail := f.relay.Sort(err); fail != nil {
		return held, fail
	}
	return held, core.Refused(err)
}
