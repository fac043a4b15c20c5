package tenure

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// ParAll acquires rs concurrently and releases them concurrently.
//
// The first failure or loss cancels the opens that are still running at once, even while the failed one is still releasing
// what it had got. ParAll waits for them all, releases every success, and reports the failures in the order they came. It leaves out the
// cancellations that it caused itself.
func ParAll[A, E any](rs ...Resource[A, E]) Resource[[]A, E] {
	nodes := operands("tenure.ParAll", rs)
	return fromFunc(func(ctx context.Context, env core.Env) ([]A, core.Held, *failure.Of[E]) {
		values := make([]A, len(nodes))
		branches := make([]core.Node[Unit, E], len(nodes))
		for i, n := range nodes {
			branches[i] = into(&values[i], n)
		}
		return parallel(ctx, env, func() []A { return values }, branches...)
	})
}

// Par2 is [ParAll] for two resources of different types, whose values f combines.
func Par2[A, B, C, E any](a Resource[A, E], b Resource[B, E], f func(A, B) C) Resource[C, E] {
	const where = "tenure.Par2"
	misuse.Require(f != nil, where, "nil function")
	na, nb := operand(where, a), operand(where, b)
	return fromFunc(func(ctx context.Context, env core.Env) (C, core.Held, *failure.Of[E]) {
		var v struct {
			a A
			b B
		}
		return parallel(ctx, env, func() C { return f(v.a, v.b) }, into(&v.a, na), into(&v.b, nb))
	})
}

// Par3 is [Par2] for three resources.
func Par3[A, B, C, D, E any](a Resource[A, E], b Resource[B, E], c Resource[C, E], f func(A, B, C) D) Resource[D, E] {
	const where = "tenure.Par3"
	misuse.Require(f != nil, where, "nil function")
	na, nb, nc := operand(where, a), operand(where, b), operand(where, c)
	return fromFunc(func(ctx context.Context, env core.Env) (D, core.Held, *failure.Of[E]) {
		var v struct {
			a A
			b B
			c C
		}
		return parallel(ctx, env, func() D { return f(v.a, v.b, v.c) }, into(&v.a, na), into(&v.b, nb), into(&v.c, nc))
	})
}

// Par4 is [Par2] for four resources.
func Par4[A, B, C, D, R, E any](a Resource[A, E], b Resource[B, E], c Resource[C, E], d Resource[D, E], f func(A, B, C, D) R) Resource[R, E] {
	const where = "tenure.Par4"
	misuse.Require(f != nil, where, "nil function")
	na, nb, nc, nd := operand(where, a), operand(where, b), operand(where, c), operand(where, d)
	return fromFunc(func(ctx context.Context, env core.Env) (R, core.Held, *failure.Of[E]) {
		var v struct {
			a A
			b B
			c C
			d D
		}
		return parallel(ctx, env, func() R { return f(v.a, v.b, v.c, v.d) },
			into(&v.a, na), into(&v.b, nb), into(&v.c, nc), into(&v.d, nd))
	})
}

// into is n with its value stored in *p.
func into[A, E any](p *A, n core.Node[A, E]) core.Node[Unit, E] {
	return core.Func[Unit, E](func(ctx context.Context, env core.Env) (_ Unit, held core.Held, fail *failure.Of[E]) {
		*p, held, fail = n.Acquire(ctx, env)
		return Unit{}, held, fail
	})
}

func parallel[R, E any](ctx context.Context, env core.Env, combine func() R, branches ...core.Node[Unit, E]) (R, core.Held, *failure.Of[E]) {
	var (
		failing signal.Signal // fired by the first failure or loss
		wg      sync.WaitGroup

		mu       sync.Mutex
		members  []core.Held
		failures *failure.Of[E]
		canceled error // of the first branch that was cancelled
	)
	inner, union := env.Until(&failing)
	inner = inner.WithFailureSignal(&failing)
	if env.FailureSignal() != nil {
		new(signal.Listener).Forward(&failing, env.FailureSignal())
	}
	listeners := make([]signal.Listener, len(branches))
	for i, branch := range branches {
		wg.Add(1)
		go core.Attempt(ctx, inner, branch, func(_ Unit, held core.Held, fail *failure.Of[E]) {
			defer wg.Done()
			listeners[i].Forward(held.Loss, &failing)
			mu.Lock()
			if fail == nil {
				members = append(members, held)
			} else {
				failures = cmp.Or(failures, new(failure.Of[E]))
				failures.Add(fail.Uncanceled())
				canceled = cmp.Or(canceled, fail.Canceled)
			}
			mu.Unlock()
			if fail != nil && ctx.Err() == nil {
				failing.Fire(core.ErrSiblingFailed)
			}
		})
	}
	wg.Wait()
	union.Cut()
	for i := range listeners {
		listeners[i].Stop()
	}
	if failures != nil {
		failures.Err = outcome.Join(failures.Err, outcome.Losses(failing.Err()))
		if stopped := env.Stopped(ctx); failures.OnlyCanceled() || !errors.Is(stopped, failing.Err()) {
			failures.Canceled = stopped
		}
		if failures.OnlyCanceled() && failures.Canceled == nil { // a framework's ctx has forgotten that it ended
			failures.Canceled = canceled
		}
	}
	return core.Extend(ctx, env, core.Beside(members), func(core.Env) (R, core.Held, *failure.Of[E]) {
		if failures != nil {
			return core.Fail[R](failures)
		}
		return combine(), core.Held{}, nil
	})
}

var errRaceLost = fmt.Errorf("tenure: another resource won the race: %w", context.Canceled)

// Race acquires rs concurrently and gives the first success, without waiting for
// the others. Their opens are cancelled, and those that succeed anyway are
// released at once. If none succeeds, every failure is reported, and the longest
// [RetryAfter] among them pauses the whole Race.
//
// The release waits until the losers are done. It reports their panics and failed
// releases, but not that they were refused or timed out. Race panics without rs.
func Race[A, E any](rs ...Resource[A, E]) Resource[A, E] {
	misuse.Require(len(rs) > 0, "tenure.Race", "no resources")
	nodes := operands("tenure.Race", rs)
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		r := &race[A, E]{running: len(nodes), decided: make(chan struct{}), over: make(chan struct{})}
		inner, union := env.Until(&r.abort)
		defer union.Cut()
		inner = inner.WithAlternative(core.CatchesNothing) // another may still win
		inner = inner.InBackgroundOnce(&r.won)
		for _, n := range nodes {
			go core.Attempt(ctx, inner, n, func(a A, held core.Held, fail *failure.Of[E]) {
				switch {
				case fail != nil:
					r.finish(fail)
				case held.Loss.Fired() || !r.won.CompareAndSwap(false, true):
					inner.Unwinding(held).Finish(ctx, core.Exit{Err: errRaceLost}, func(err error) { r.finish(failure.FailedRelease[E](err)) })
				default:
					r.value, r.held = a, held
					r.abort.Fire(errRaceLost)
					close(r.decided)
					r.finish(new(failure.Of[E]))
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
		losers, soFar := core.Held{Releaser: r}, core.Held{Releaser: core.ReleaseFunc(r.takeFatal)}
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
	failures failure.Of[E]
}

func (r *race[A, E]) finish(fail *failure.Of[E]) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failures.AddAlternative(fail)
	r.running--
	if r.running == 0 {
		close(r.over)
	}
}

// takeFatal runs before the winner's close, which must not commit after a loser's panic
// or failed close. It cannot wait for the losers: one may be waiting for the winner's value.
func (r *race[A, E]) takeFatal(context.Context, core.Exit) (fatal error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fatal, r.failures.Fatal = r.failures.Fatal, nil
	return fatal
}

// Release waits for the losers.
func (r *race[A, E]) Release(ctx context.Context, exit core.Exit) error {
	defer exit.Running("the losers of a Race")()
	<-r.over
	return r.takeFatal(ctx, exit)
}
