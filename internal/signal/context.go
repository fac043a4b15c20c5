package signal

import (
	"context"
	"sync"
	"sync/atomic"
)

// A Context has the values of its parent, and ends with it or with its Canceller.
// Until someone asks for its Done channel, it is registered nowhere.
type Context struct {
	context.Context
	*Canceller
}

// New returns a Context that also ends when s fires, and is within trail. Either may be
// nil. The caller must call End.
func New(parent context.Context, s *Signal, trail *Trail) *Context {
	all := &struct { // one allocation
		ctx       Context
		canceller Canceller
		within    marked
	}{}
	if trail != nil {
		parent, _ = liftTrail(parent)
		all.within = marked{parent, trailKey, trail}
		parent = &all.within
	}
	all.canceller.Follow(s)
	all.ctx = Context{parent, &all.canceller}
	return &all.ctx
}

// Done implements context.Context.
func (c *Context) Done() <-chan struct{} { return c.current().ctx.Done() }

// Err implements context.Context.
func (c *Context) Err() error {
	if c.made.Load() == nil && !c.by.Load().Fired() && c.Context.Err() == nil {
		return nil
	}
	return c.current().ctx.Err()
}

// Value implements context.Context.
func (c *Context) Value(key any) any {
	if key == cancelKey {
		return c.current().ctx.Value(key)
	}
	return c.Context.Value(key)
}

// current returns the standard context behind c, with every cancellation applied that
// is on its way there.
func (c *Context) current() *standard {
	std := c.made.Load()
	if std == nil {
		std = newStandard(c.Context, c.by.Load())
		if !c.made.CompareAndSwap(nil, std) {
			std.cancel(nil)
			std = c.made.Load()
		}
		std.follow(c.Canceller)
	} else if c.by.Load().Fired() {
		std.follow(c.Canceller)
	}
	if c.Context.Err() != nil {
		<-std.ctx.Done()
	}
	return std
}

// A Canceller is the half of a [Context] that ends it. It does not point at the
// values, so whoever keeps it to end the Context later keeps no request alive.
type Canceller struct {
	by   atomic.Pointer[Signal]
	made atomic.Pointer[standard]
}

// ended is what a Canceller follows after End.
var ended = func() *Signal {
	s := new(Signal)
	s.Fire(context.Canceled)
	return s
}()

// Follow makes s, which may be nil, the Signal that cancels the Context. It is called once,
// before the Context is used.
func (c *Canceller) Follow(s *Signal) { c.by.Store(s) }

// Unfollow frees the Context from its Signal. If that has not fired when Unfollow returns, it
// never cancels the Context.
func (c *Canceller) Unfollow() { c.switchTo(nil) }

// End cancels the Context, and frees it from its parent.
func (c *Canceller) End() { c.switchTo(ended) }

func (c *Canceller) switchTo(s *Signal) {
	if c.by.Load().Fired() {
		return // the first cause stays
	}
	c.by.Store(s)
	if std := c.made.Load(); std != nil {
		std.follow(c)
	}
}

// standard is a context of the standard library, to which others can attach without
// a goroutine.
type standard struct {
	ctx    context.Context
	cancel func(cause error)

	mu       sync.Mutex
	signal   *Signal // that listener listens to
	listener Listener
}

func newStandard(parent context.Context, s *Signal) *standard {
	if s.Fired() && s != ended {
		parent = context.Background() // s is the cause, even if parent has ended since
	}
	std := new(standard)
	if parent = cancellerOf(parent); s != nil && s.timed {
		std.ctx, std.cancel = withTimeoutCause(parent)
	} else {
		std.ctx, std.cancel = context.WithCancelCause(parent)
	}
	return std
}

// follow listens to the Signal that c follows now.
func (std *standard) follow(c *Canceller) {
	std.mu.Lock()
	defer std.mu.Unlock()
	s := c.by.Load()
	if std.signal == nil && s != nil && s != ended {
		std.signal = s
		std.listener.Listen(s, std.cancel)
	} else if s != std.signal && std.listener.Stop() {
		std.signal, std.listener = nil, Listener{} // the Signal may be part of something that has a request's values
	}
	if s.Fired() {
		std.cancel(s.Err()) // Fire may not have got to the listener yet
	}
}
