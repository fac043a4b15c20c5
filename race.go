package tenure

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

var errRaceLost = fmt.Errorf("tenure: another resource won the race: %w", context.Canceled)

// Race acquires rs concurrently and gives the first success, without waiting for
// the others. Their opens are cancelled, and those that succeed anyway are
// released at once. If none succeeds, every failure is reported.
//
// The release waits until the losers are done. It reports their panics and failed
// releases, but not that they were refused or timed out. Race panics without rs.
func Race[A, E any](rs ...Resource[A, E]) Resource[A, E] {
	outcome.Require(len(rs) > 0, "tenure.Race", "no resources")
	nodes := operands("tenure.Race", rs)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
		r := &race[A, E]{running: len(nodes), decided: make(chan struct{}), over: make(chan struct{})}
		inner, union := env.Until(&r.abort)
		defer union.Cut()
		inner = inner.Dooming(nil) // another may still win
		for _, n := range nodes {
			go core.Attempt(ctx, inner, n, func(a A, held core.Held, fail *outcome.Failure[E]) {
				switch {
				case fail != nil:
					r.finish(fail)
				case held.Loss.Fired() || !r.won.CompareAndSwap(false, true):
					env.Unwinding(held).Finish(ctx, core.Exit{Err: errRaceLost}, func(err error) { r.finish(outcome.FailedRelease[E](err)) })
				default:
					r.value, r.held = a, held
					r.abort.Fire(errRaceLost)
					close(r.decided)
					r.finish(new(outcome.Failure[E]))
				}
			})
		}
		select {
		case <-r.decided:
		case <-r.over:
		}
		if !r.won.Load() {
			r.failures.Canceled = cmp.Or(env.Stopped(ctx), r.failures.Canceled) // a framework's ctx may have forgotten
			return core.Fail[A](&r.failures)
		}
		losers, soFar := core.Held{Releaser: r}, core.Held{Releaser: core.ReleaseFunc(r.takeFaults)}
		return r.value, losers.And(r.held).And(soFar), nil
	})
}

type race[A, E any] struct {
	abort signal.Signal
	won   atomic.Bool

	value   A // and held are written by the winner before it closes decided
	held    core.Held
	decided chan struct{}
	over    chan struct{} // closed when no racer is running

	mu       sync.Mutex
	running  int
	failures outcome.Failure[E]
}

func (r *race[A, E]) finish(fail *outcome.Failure[E]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failures.AddAlternative(fail)
	r.running--
	if r.running == 0 {
		close(r.over)
	}
}

// takeFaults runs before the winner's close, which must not commit after a loser's panic
// or failed close. It cannot wait for the losers: one may be waiting for the winner's value.
func (r *race[A, E]) takeFaults(context.Context, core.Exit) (faults error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	faults, r.failures.Fault = r.failures.Fault, nil
	return faults
}

// Release waits for the losers.
func (r *race[A, E]) Release(ctx context.Context, exit core.Exit) error {
	defer exit.Running("the losers of a Race")()
	<-r.over
	return r.takeFaults(ctx, exit)
}
