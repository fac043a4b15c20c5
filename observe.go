package tenure

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
	"github.com/tenure/tenure/internal/signal"
)

// Observe is r under a name, with o told of each open, failure, loss and close. A resource that is not observed pays
// nothing for this.
//
// Observe(Shared(x)) reports each user as an open and a close. To see the real opens and closes of x, and how many
// hold it, give Shared the option [WithObserver].
func Observe[A, E any](r Resource[A, E], name string, o Observer, opts ...Option) Resource[A, E] {
	misuse.Require(o != nil, "tenure.Observe", "nil Observer")
	return fromNode(observed(operand("tenure.Observe", r), &observing{*surroundingsOf("tenure.Observe", opts), name, o}, subject{}))
}

// observing says who observes a resource, and under which name.
type observing struct {
	surroundings
	name     string
	observer Observer
}

// A subject is what a table knows of an activation.
type subject struct {
	key     any
	value   share.Value
	refresh bool
}

func (o *observing) newActivation(s subject) *Activation {
	if s.key == (Unit{}) {
		s.key = nil // Shared has no key to speak of
	}
	return &Activation{name: o.name, subject: s, clock: o.clock, begun: o.clock.Now()}
}

func observed[A, E any](n core.Node[A, E], c *observing, s subject) core.Node[A, E] {
	return core.Func[A, E](func(ctx context.Context, env core.Env) (a A, held core.Held, fail *failure.Of[E]) {
		o := &observation{handler: c.handler, activation: c.newActivation(s)}
		o.activation.onClose = &o.onClose
		o.activation.within.Store(contexts.ObservedSetOf(ctx))
		var inner context.Context
		inner, o.emit = observers{c.observer}.begin(ctx, o.activation, c.handler)

		outcome.Guard(func() { a, held, fail = core.Acquire(inner, env, n) }, func(abnormal error) {
			if abnormal != nil {
				fail = failure.Fatal[E](abnormal)
			}
			if fail != nil {
				o.emit(failedEvent(fail, env.Interrupted(inner, inner.Done()), o.activation.Age()))
			}
		})
		if fail != nil {
			return core.Fail[A](fail)
		}
		o.held = held
		held.Releaser = o
		held = held.With(&contexts.ObservedSet{Activation: o.activation}, held.Tasks())
		return core.Extend(ctx, env, held, func(core.Env) (A, core.Held, *failure.Of[E]) {
			o.start()
			return a, core.Held{}, nil
		})
	})
}

// failedEvent returns the event for fail. stopped is why the acquisition was told to stop, or nil.
func failedEvent[E any](fail *failure.Of[E], stopped error, took time.Duration) Event {
	err := fail.Flatten()
	canceled := fail.OnlyCanceled() || outcome.IsOnlyCancellation(err, stopped) || outcome.IsContextError(err)
	return Event{Kind: Failed, Duration: took, Err: err, Canceled: canceled && !errors.Is(err, context.DeadlineExceeded)}
}

type observation struct {
	activation *Activation
	emit       func(Event)
	handler    outcome.Handler
	onClose    []func(context.Context) context.Context
	held       core.Held
	opened     time.Duration // as an age

	listener signal.Listener
	lossTold chan struct{} // nil until the listener is in place
}

func (o *observation) start() {
	a := o.activation
	o.opened = a.Age()
	a.inner.Store(o.held.ObservedSet())
	if t := o.held.Term(); t != nil {
		a.term.Store(&t)
	}
	a.open.Store(true)
	o.emit(Event{Kind: Opened, Duration: o.opened})
	if o.held.Loss == nil {
		return
	}
	o.lossTold = make(chan struct{})
	o.listener.Listen(o.held.Loss, func(lost error) {
		go func() { // an observer must not hold up the other listeners
			defer close(o.lossTold)
			o.emit(Event{Kind: Lost, Duration: a.Age() - o.opened, Err: lost})
		}()
	})
}

func (o *observation) Release(ctx context.Context, exit core.Exit) (err error) {
	a := o.activation
	if o.lossTold != nil && !o.listener.Stop() {
		<-o.lossTold
	}
	a.open.Store(false)
	a.forgetClosed()
	exit = exit.Inside(&a.name)
	closing := a.Age()
	defer func() { // even if the observer exits
		outcome.Finally(func() error { return o.held.Release(ctx, exit) }, func(released error) {
			err = released
			o.emit(Event{Kind: Closed, Duration: a.Age() - closing, Err: outcome.Failures(released)})
		})
	}()
	o.emit(Event{Kind: Closing, Duration: closing - o.opened, Err: exit.Err})
	for _, derive := range o.onClose {
		outcome.Guard(func() { ctx = cmp.Or(derive(ctx), ctx) }, o.handler.Report)
	}
	return nil
}
