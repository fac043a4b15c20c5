package core

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// To unwind is to release what an acquisition had got, because it failed.

// FailureSignal returns the Signal that a failed step fires before it releases what it holds, or nil. It lets
// parallel siblings stop without waiting for those closes.
func (env Env) FailureSignal() *signal.Signal { return env.settings().failing }

// WithFailureSignal returns an Env with the given FailureSignal. A combinator that may still make up for a failure, as Retry may, passes nil.
func (env Env) WithFailureSignal(failing *signal.Signal) Env {
	s := *env.settings()
	s.failing = failing
	return env.with(s)
}

// Bounded returns an Env in which whatever a failure releases is first passed through bound,
// so that a deadline holds for those closes too.
func (env Env) Bounded(bound func(Held) Held) Env {
	s := *env.settings()
	outer := s.bound
	s.bound = &bound
	if outer != nil {
		s.bound = new(func(held Held) Held { return (*outer)(bound(held)) })
	}
	return env.with(s)
}

// Under returns an Env in which each clean-up after a failed open gets limit to finish. If one takes longer, d overruns, and
// reports the failures that caused the clean-ups in progress. Whoever waits for d must then stop the acquisition.
func (env Env) Under(d *deadline.Deadline, limit deadline.Limit) Env {
	s := *env.settings()
	s.steps = &steps{whole: d, limit: limit}
	return env.with(s)
}

// InBackgroundOnce returns the Env for an acquisition that nobody waits for once decided is true. From then
// on its clean-ups hold nothing up, so the limit of [Env.Under] does not apply to them.
func (env Env) InBackgroundOnce(decided *atomic.Bool) Env {
	s := *env.settings()
	outer := s.steps
	if outer == nil {
		return env
	}
	s.steps = &steps{outer.whole, outer.limit, func() bool { return decided.Load() || outer.inBackground != nil && outer.inBackground() }}
	return env.with(s)
}

// steps is the limit on each clean-up, from [Env.Under].
type steps struct {
	whole        *deadline.Deadline // whose overrun gives up on the whole acquisition
	limit        deadline.Limit
	inBackground func() bool // nil outside a Race
}

// bound returns held with its release as one step.
func (s *steps) bound(held Held) Held {
	inner := held
	held.Releaser = ReleaseFunc(func(ctx context.Context, exit Exit) error {
		step, end := s.limit.Step(s.whole, s.inBackground)
		defer end()
		return inner.Release(ctx, exit.By(step))
	})
	return held
}

// Unwinding returns held as it is to be released if the acquisition fails.
func (env Env) Unwinding(held Held) Held {
	if held.Releaser == nil {
		return held
	}
	s := env.settings()
	if s.bound != nil {
		held = (*s.bound)(held)
	}
	if s.steps != nil {
		held = s.steps.bound(held)
	}
	return held
}

// unwind releases held because of fail, and returns fail with whatever else went wrong.
func unwind[E any](ctx context.Context, env Env, held Held, fail *failure.Of[E]) *failure.Of[E] {
	// If the release overruns, the error must say why there was one.
	var cause deadline.Pending
	if s := env.settings().steps; s != nil {
		cause.Add(s.whole, fail.Reportable())
		if !errors.Is(fail.Canceled, context.Canceled) {
			cause.Add(s.whole, fail.Canceled) // a timeout or a loss, which nobody has reported yet
		}
	}
	returned := false
	defer func() {
		if !returned { // a close has called Goexit
			env.goexitErrors.Add(afterOverrun(fail, &cause).Exit())
		}
	}()
	err := env.Unwinding(held).Release(ctx, exitTo(env.goexitErrors, fail.Exit()))
	returned = true
	fail = afterOverrun(fail, &cause)
	if err != nil {
		fail = fail.With(failure.FailedRelease[E](err))
	}
	return fail
}

// afterOverrun empties cause, and returns fail marked as reported if an overrun has taken it from there.
func afterOverrun[E any](fail *failure.Of[E], cause *deadline.Pending) *failure.Of[E] {
	reported, _ := cause.Take()
	if !reported {
		return fail
	}
	marked := failure.Retype[E](fail) // a refusal cannot be marked, so make it an error
	marked.Canceled, marked.Err, marked.Fatal = outcome.Reported(marked.Canceled), outcome.Reported(marked.Err), outcome.Reported(marked.Fatal)
	return marked
}
