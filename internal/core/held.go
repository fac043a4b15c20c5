package core

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/fault"
)

// A Releaser ends one activation. It is called once.
type Releaser interface {
	// Release may be given a live context, that of the use which is ending. It
	// detaches it before user code sees it.
	Release(ctx context.Context, exit Exit) error
}

// ReleaseFunc is a Releaser made of a function.
type ReleaseFunc func(ctx context.Context, exit Exit) error

// Release calls f.
func (f ReleaseFunc) Release(ctx context.Context, exit Exit) error { return f(ctx, exit) }

// A Postponer is a Releaser that can often finish without blocking.
type Postponer interface {
	// Postpone takes the place of Release if it returns true.
	Postpone(ctx context.Context, exit error) bool
}

// Exit tells a release how the use ended.
type Exit struct {
	Err  error // nil after success
	sink *Sink
}

// Held is what keeps an acquired value open. The zero Held keeps nothing.
type Held struct {
	Releaser Releaser
	Loss     *Signal // nil if the value cannot be lost
	Trail    *Trail  // nil if nothing in it is observed
}

// Release releases h.
func (h Held) Release(ctx context.Context, exit Exit) error {
	if h.Releaser == nil {
		return nil
	}
	return h.Releaser.Release(ctx, exit)
}

// End releases h and returns its loss and its release's failure. A loss is
// part of why the use ended.
func (h Held) End(ctx context.Context, exit Exit) error {
	lost := h.Loss.Err()
	exit.Err = fault.Join(lost, exit.Err)
	return fault.Join(lost, h.Release(ctx, exit))
}

// Finish is End for a release that is the last thing its goroutine has to do
// for h: done gets the outcome even if the goroutine exits.
func (h Held) Finish(ctx context.Context, exit error, done func(error)) {
	sink := new(Sink)
	fault.Finally(
		func() error { return h.End(ctx, Exit{exit, sink}) },
		func(err error) { done(fault.Join(err, sink.Close())) },
	)
}

// And returns a Held that releases top and then h, and is lost with either.
func (h Held) And(top Held) Held {
	loss, union := Either(h.Loss, top.Loss)
	both := Held{h.Releaser, loss, h.Trail.And(top.Trail)}
	switch {
	case union != nil || h.Releaser != nil && top.Releaser != nil:
		both.Releaser = &stack{top: top.Releaser, rest: h.Releaser, union: union}
	case h.Releaser == nil:
		both.Releaser = top.Releaser
	}
	return both
}

// stack is a linked list of releasers, the newest first.
type stack struct {
	top, rest Releaser
	union     *Union
}

func (s *stack) Release(ctx context.Context, exit Exit) (err error) {
	var rest Releaser = s
	returned := false
	defer func() {
		if !returned {
			exit.sink.Add(err)
			exit.sink.Add(Held{Releaser: rest}.Release(ctx, exit))
		}
	}()
	for rest != nil {
		next := rest
		rest = nil
		if link, ok := next.(*stack); ok {
			link.union.Cut()
			next, rest = link.top, link.rest
		}
		err = fault.Join(err, Held{Releaser: next}.Release(ctx, exit))
	}
	returned = true
	return err
}

// Extend builds on base, which it takes over: the result holds both, or base
// has been released. A loss of base stops build. This is the one place where
// resources are stacked, and build may call user code.
func Extend[B, E any](ctx context.Context, env Env, base Held, build func(Env) (B, Held, *Failure[E])) (b B, held Held, fail *Failure[E]) {
	inner, union := env.Until(base.Loss)
	fault.Guard(func() { b, held, fail = build(inner) }, func(abnormal error) {
		union.Cut()
		held, fail = Conclude(ctx, env, base.And(held), fail, abnormal)
	})
	return b, held, fail
}

// Conclude ends a step of an acquisition. It keeps held if all is well, and
// releases it after a failure, an abnormal exit or a loss.
func Conclude[E any](ctx context.Context, env Env, held Held, fail *Failure[E], abnormal error) (Held, *Failure[E]) {
	switch {
	case fault.Exiting(abnormal):
		env.sink.Add(held.End(ctx, Exit{abnormal, env.sink}))
		return Held{}, Faulted[E](abnormal)
	case abnormal != nil:
		fail = Faulted[E](abnormal)
	case fail == nil && held.Loss.Fired():
		fail = new(Failure[E])
	case fail == nil:
		return held, nil
	}
	return Held{}, Unwind(ctx, env, held, fail)
}

// Unwind releases held because of fail, and adds whatever else went wrong.
func Unwind[E any](ctx context.Context, env Env, held Held, fail *Failure[E]) *Failure[E] {
	if lost := held.Loss.Err(); lost != nil {
		fail = fail.With(&Failure[E]{Err: lost})
		if errors.Is(fail.Canceled, lost) {
			fail.Canceled = nil
		}
	}
	if held.Releaser == nil {
		return fail
	}
	if err := releaseAfter(ctx, held.Release, Exit{fail.Fold(), env.sink}); err != nil {
		losses, rest := fault.SplitLosses(err)
		return fail.With(&Failure[E]{Err: losses, Fault: rest})
	}
	return fail
}

// releaseAfter releases on behalf of a caller who is to be told exit.Err, and
// saves that error if the release exits the goroutine.
func releaseAfter(ctx context.Context, release ReleaseFunc, exit Exit) (err error) {
	fault.Guard(func() { err = release(ctx, exit) }, func(abnormal error) {
		if fault.Exiting(abnormal) {
			exit.sink.Add(exit.Err)
		}
		err = fault.Join(err, abnormal)
	})
	return err
}
