package tenure

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
)

var errSiblingFailed = fmt.Errorf("tenure: a parallel acquisition failed: %w", context.Canceled)

// ParAll acquires rs concurrently and releases them concurrently.
//
// The first failure or loss cancels the opens that are still running. ParAll
// waits for them, releases every success, and reports the failures in the order
// they came, without the cancellations that it caused itself.
func ParAll[A, E any](rs ...Resource[A, E]) Resource[[]A, E] {
	nodes := operands("tenure.ParAll", rs)
	return fromFunc(func(ctx context.Context, env core.Env) ([]A, core.Held, *core.Failure[E]) {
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
	fault.Require(f != nil, where, "nil function")
	na, nb := operand(where, a), operand(where, b)
	return fromFunc(func(ctx context.Context, env core.Env) (C, core.Held, *core.Failure[E]) {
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
	fault.Require(f != nil, where, "nil function")
	na, nb, nc := operand(where, a), operand(where, b), operand(where, c)
	return fromFunc(func(ctx context.Context, env core.Env) (D, core.Held, *core.Failure[E]) {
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
	fault.Require(f != nil, where, "nil function")
	na, nb, nc, nd := operand(where, a), operand(where, b), operand(where, c), operand(where, d)
	return fromFunc(func(ctx context.Context, env core.Env) (R, core.Held, *core.Failure[E]) {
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
	return core.Func[Unit, E](func(ctx context.Context, env core.Env) (_ Unit, held core.Held, fail *core.Failure[E]) {
		*p, held, fail = n.Acquire(ctx, env)
		return Unit{}, held, fail
	})
}

func parallel[R, E any](ctx context.Context, env core.Env, combine func() R, branches ...core.Node[Unit, E]) (R, core.Held, *core.Failure[E]) {
	var (
		abort core.Signal
		wg    sync.WaitGroup

		mu       sync.Mutex
		members  concurrently
		loss     core.Held // with no more to release than its subscriptions
		failures *core.Failure[E]
	)
	inner, union := env.Until(&abort)
	listeners := make([]core.Listener, len(branches))
	for i, branch := range branches {
		wg.Add(1)
		go core.Attempt(ctx, inner, branch, func(_ Unit, held core.Held, fail *core.Failure[E]) {
			defer wg.Done()
			listeners[i].Forward(held.Loss, &abort)
			mu.Lock()
			switch {
			case fail == nil:
				members = append(members, held)
				loss = loss.And(core.Held{Loss: held.Loss, Trail: held.Trail})
			case failures == nil:
				failures = new(core.Failure[E])
				fallthrough
			default:
				failures.Add(fail.Uncanceled())
			}
			mu.Unlock()
			if fail != nil {
				abort.Fire(errSiblingFailed)
			}
		})
	}
	wg.Wait()
	union.Cut()
	for i := range listeners {
		listeners[i].Stop()
	}
	return core.Extend(ctx, env, loss.And(core.Held{Releaser: members}), func(env core.Env) (R, core.Held, *core.Failure[E]) {
		if failures != nil {
			failures.Canceled = env.Stopped(ctx)
			return core.Fail[R](failures)
		}
		return combine(), core.Held{}, nil
	})
}

// concurrently releases its members side by side.
type concurrently []core.Held

func (members concurrently) JoinsCaller() bool {
	return slices.ContainsFunc(members, func(member core.Held) bool { return core.JoinsCaller(member.Releaser) })
}

func (members concurrently) Release(ctx context.Context, exit core.Exit) (err error) {
	outcomes := make(chan error, len(members))
	done := func(err error) { outcomes <- err }
	var own concurrently // that would wait for this goroutine, if they were released on another
	for _, member := range members {
		if core.JoinsCaller(member.Releaser) {
			own = append(own, member)
		} else {
			go member.Finish(ctx, exit, done)
		}
	}
	for _, member := range own {
		member.Finish(ctx, exit, done)
	}
	for range members {
		err = fault.Join(err, <-outcomes)
	}
	return err
}
