package tenure

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
	"github.com/tenure/tenure/internal/share"
)

// Observe is r under a name, with o told of each open, failure, loss and close. A
// resource that is not observed pays nothing for this.
//
// Observe(Shared(x)) sees each user as an activation. To see those of x, with
// their holders, give Shared the option [WithObserver].
func Observe[A, E any](r Resource[A, E], name string, o Observer, opts ...Option) Resource[A, E] {
	fault.Require(o != nil, "tenure.Observe", "nil Observer")
	c := configure("tenure.Observe", false, opts)
	c.name, c.observer = name, o
	return fromNode(observed(operand("tenure.Observe", r), &c, nil, nil))
}

func observed[A, E any](n core.Node[A, E], c *config, key any, counter share.Counter) core.Node[A, E] {
	return core.Func[A, E](func(ctx context.Context, env core.Env) (a A, held core.Held, fail *core.Failure[E]) {
		o := &observation{activation: &Activation{name: c.name, key: key, counter: counter, clock: c.Clock, begun: c.Clock.Now()}}
		o.activation.within, _ = ctx.Value(core.TrailKey{}).(*core.Trail)
		var inner context.Context
		inner, o.emit = observers{c.observer}.begin(ctx, o.activation, c.Handler)

		fault.Guard(func() { a, held, fail = core.Acquire(inner, env, n) }, func(abnormal error) {
			if abnormal != nil {
				fail = core.Faulted[E](abnormal)
			}
			if fail != nil {
				o.emit(Event{Failed, o.activation.Age(), fail.Fold()})
			}
		})
		if fail != nil {
			return core.Fail[A](fail)
		}
		o.held = held
		held.Releaser, held.Trail = o, &core.Trail{Activation: o.activation}
		return core.Extend(ctx, env, held, func(core.Env) (A, core.Held, *core.Failure[E]) {
			o.start()
			return a, core.Held{}, nil
		})
	})
}

type observation struct {
	activation *Activation
	emit       func(Event)
	held       core.Held
	opened     time.Duration // as an age

	listener core.Listener
	lossTold chan struct{} // nil until the listener is in place
}

func (o *observation) start() {
	a := o.activation
	o.opened = a.Age()
	a.inner.Store(o.held.Trail)
	a.open.Store(true)
	o.emit(Event{Kind: Opened, Duration: o.opened})
	if o.held.Loss == nil {
		return
	}
	o.lossTold = make(chan struct{})
	o.listener.Listen(o.held.Loss, func(lost error) {
		go func() { // an observer must not hold up the other listeners
			defer close(o.lossTold)
			o.emit(Event{Lost, a.Age() - o.opened, lost})
		}()
	})
}

func (o *observation) Release(ctx context.Context, exit core.Exit) (err error) {
	a := o.activation
	if o.lossTold != nil && !o.listener.Stop() {
		<-o.lossTold
	}
	a.open.Store(false)
	closing := a.Age()
	defer func() { // even if the observer exits
		fault.Finally(func() error { return o.held.Release(ctx, exit) }, func(outcome error) {
			err = outcome
			_, _, failed := fault.SortRelease(outcome)
			o.emit(Event{Closed, a.Age() - closing, failed})
		})
	}()
	o.emit(Event{Closing, closing - o.opened, exit.Err})
	return nil
}
