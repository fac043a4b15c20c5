package apitest

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

// One has the value 1 and nothing to release.
var One = tenure.Return[error](1)

// Then acquires first and then second, and has the value of second.
func Then[A, B, E any](first tenure.Resource[A, E], second tenure.Resource[B, E]) tenure.Resource[B, E] {
	return tenure.Bind(first, func(A) tenure.Resource[B, E] { return second })
}

// Into is r, with its value stored in *p so that it fits the wrappers.
func Into[A any](p *A, r tenure.Resource[A, error]) Res {
	return tenure.Map(r, func(a A) int { *p = a; return 1 })
}

// Opening is a resource whose open runs hook.
func Opening(hook tenuretest.Hook) Res {
	return tenure.New(func(ctx context.Context) (int, error) { return 1, hook(ctx) }, Nop)
}

// Closing is a resource whose close runs hook.
func Closing(hook tenuretest.Hook) Res {
	return tenure.New(func(context.Context) (int, error) { return 1, nil }, func(ctx context.Context, _ int) error { return hook(ctx) })
}

// Dialling is a resource whose open calls dial with the number of the call, from 1. That is also its value.
func Dialling(dial func(ctx context.Context, n int) error) Res {
	var dials atomic.Int64
	return tenure.New(func(ctx context.Context) (int, error) {
		n := int(dials.Add(1))
		return n, dial(ctx, n)
	}, Nop)
}

// HangingAt is a resource whose nth open hangs until it is cancelled.
func HangingAt(nth int) Res {
	return Dialling(func(ctx context.Context, n int) error {
		if n == nth {
			return WaitForCancel(ctx)
		}
		return nil
	})
}

// Slow is a resource whose open takes d, unless it is cancelled.
func Slow(d time.Duration) Res {
	return Dialling(func(ctx context.Context, _ int) error { return Sleep(ctx, d) })
}

// ValidFor is r, expiring d after it has opened.
func ValidFor(d time.Duration, r Res) Res {
	return tenure.ValidUntil(r, func(int) time.Time { return time.Now().Add(d) })
}

// DyingAfter is r, lost d after it has opened.
func DyingAfter(d time.Duration, r Res) Res {
	return tenure.Watch(r, func(ctx context.Context, _ int) error {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
		return ErrDied
	})
}

// Mortal returns r and a function that kills one activation of it.
func Mortal(r Res) (Res, func(error)) {
	deaths := make(chan error)
	return tenure.Watch(r, func(ctx context.Context, _ int) error {
			select {
			case err := <-deaths:
				return err
			case <-ctx.Done():
				return ErrOther // as a library might report a cancellation
			}
		}), func(err error) {
			deaths <- err
			synctest.Wait()
		}
}

// Counted hands out 1, 2, 3 and so on, and checks that they come back in reverse.
type Counted struct{ Held, Most, Misordered int }

// Resource returns the resource that c counts.
func (c *Counted) Resource() Res {
	return tenure.New(func(context.Context) (int, error) {
		c.Held++
		c.Most = max(c.Most, c.Held)
		return c.Held, nil
	}, func(_ context.Context, n int) error {
		if n != c.Held {
			c.Misordered++
		}
		c.Held--
		return nil
	})
}

// A Witness is a resource that, like sql.Tx, minds what becomes of its context.
type Witness struct {
	Ctx, CloseCtx context.Context
	ErrAtClose    error // of ctx
	Exit          error
}

// Resource returns the resource that w records.
func (w *Witness) Resource() Res {
	return tenure.Bracket(func(ctx context.Context) (int, error) {
		w.Ctx = ctx
		return 1, nil
	}, func(ctx context.Context, _ int, exit error) error {
		w.CloseCtx, w.ErrAtClose, w.Exit = ctx, w.Ctx.Err(), exit
		return nil
	})
}

// Recorder is an Observer that lists the events.
type Recorder struct {
	Events      []string
	activations sync.Map // by name
}

// Begin implements tenure.Observer.
func (r *Recorder) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	r.activations.Store(a.Name(), a)
	return Tagged(ctx, a.Name()), func(e tenure.Event) {
		r.Events = append(r.Events, fmt.Sprint(e.Kind, " ", e.Duration, " ", e.Err))
	}
}

// Activation returns the latest activation with the given name.
func (r *Recorder) Activation(name string) *tenure.Activation {
	a, _ := r.activations.Load(name)
	return a.(*tenure.Activation)
}
