package contexts

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/signal"
)

// A Context has the values of its parent, and ends with it or with its Canceller.
// Until someone asks for its Done channel, it is registered nowhere.
type Context struct {
	parent      context.Context
	observedSet *ObservedSet // hides that of parent; may be nil
	*Canceller
}

// New returns a Context that also ends when s fires, and carries observedSet. Either may be
// nil. The caller must call End.
func New(parent context.Context, s *signal.Signal, observedSet *ObservedSet) *Context {
	if observedSet != nil {
		parent, _ = cutObservedSet(parent)
	}
	both := &struct { // one allocation
		ctx       Context
		canceller Canceller
	}{}
	both.canceller.by.Store(s)
	both.ctx = Context{parent, observedSet, &both.canceller}
	return &both.ctx
}

// Deadline implements context.Context.
func (c *Context) Deadline() (time.Time, bool) { return c.parent.Deadline() }

// Done implements context.Context.
func (c *Context) Done() <-chan struct{} { return c.cancellation().Done() }

// Err implements context.Context.
func (c *Context) Err() error {
	if c.registered.Load() == nil && !c.by.Load().Fired() && c.parent.Err() == nil {
		return nil
	}
	return c.cancellation().Err()
}

// Value implements context.Context.
func (c *Context) Value(key any) any {
	switch {
	case key == cancelKey:
		return c.cancellation().Value(key)
	case key == any(observedSetKey) && c.observedSet != nil:
		return c.observedSet
	}
	return c.parent.Value(key)
}

func (c *Context) String() string { return nameOf(c.parent) + ".WithCancel" }

func (c *Context) withoutLayer() context.Context { return c.parent }

// cancellation registers c if it is not yet, and returns the standard context that ends with it.
// If the parent has ended or the Signal has fired, that has ended too.
func (c *Context) cancellation() context.Context {
	r := c.registered.Load()
	switch {
	case r == nil:
		r = c.register()
	case c.by.Load().Fired():
		r.follow(c.Canceller)
	}
	r.catchUp()
	return r.ctx
}

func (c *Context) register() *registration {
	s, parent := c.by.Load(), c.parent
	if s.Fired() && s != ended {
		parent = context.Background() // s is the cause, even if the parent has ended since
	}
	r := &registration{child: newChild(cancellationOf(parent), s.MayTimeOut())}
	won := c.registered.CompareAndSwap(nil, r)
	if !won {
		r.cancel(nil)
		r = c.registered.Load()
	}
	r.follow(c.Canceller)
	return r
}

// A Canceller is the half of a [Context] that ends it. It does not point at the
// values, so whoever keeps it to end the Context later keeps no request alive.
type Canceller struct {
	by         atomic.Pointer[signal.Signal]
	registered atomic.Pointer[registration] // nil until Done is needed
}

// ended is what a Canceller follows after End.
var ended = func() *signal.Signal {
	s := new(signal.Signal)
	s.Fire(context.Canceled)
	return s
}()

// NewContext is [New] for a Canceller that is kept for longer than the values should be. It is called once.
func (c *Canceller) NewContext(parent context.Context, s *signal.Signal) *Context {
	c.by.Store(s)
	return &Context{parent: parent, Canceller: c}
}

// Unfollow frees the Context from its Signal. If that has not fired when Unfollow returns, it
// never cancels the Context.
func (c *Canceller) Unfollow() { c.switchTo(nil) }

// End cancels the Context, and frees it from its parent.
func (c *Canceller) End() { c.switchTo(ended) }

func (c *Canceller) switchTo(s *signal.Signal) {
	if c.by.Load().Fired() {
		return // the first cause stays
	}
	c.by.Store(s)
	if r := c.registered.Load(); r != nil {
		r.follow(c)
	}
}

// A registration attaches a [Context] to its parent and to its Signal.
type registration struct {
	child

	mu       sync.Mutex
	listener signal.Listener
}

// follow listens to the Signal that c follows now, and to no other.
func (r *registration) follow(c *Canceller) {
	r.mu.Lock()
	defer r.mu.Unlock()
	s := c.by.Load()
	switch listensTo := r.listener.Signal(); {
	case listensTo == nil && s != ended:
		r.listener.Listen(s, r.cancel)
	case listensTo != s:
		// The old Signal may be part of something that has a request's values, so forget it.
		// If it has fired, Fire is using the listener, which must then stay as it is.
		stopped := r.listener.Stop()
		if stopped {
			r.listener = signal.Listener{}
		}
	}
	if s.Fired() {
		r.cancel(s.Err()) // Fire may not have got to the listener yet
	}
}
