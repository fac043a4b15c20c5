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
	}
	if c.by.Load().Fired() {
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

// Follow makes s, which may be nil, the Signal that cancels the Context. If the
// previous one has not fired when Follow returns, it never cancels the Context.
func (c *Canceller) Follow(s *Signal) {
	if c.by.Load().Fired() {
		return // the first cause stays
	}
	c.by.Store(s)
	if std := c.made.Load(); std != nil {
		std.follow(c)
	}
}

// End cancels the Context, and frees it from its parent.
func (c *Canceller) End() {
	c.Follow(ended)
}

// standard is a context of the standard library, to which others can attach without
// a goroutine.
type standard struct {
	ctx    context.Context
	cancel func(cause error)

	mu       sync.Mutex
	signal   *Signal
	listener *Listener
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
	if s != std.signal {
		if std.listener != nil {
			std.listener.Stop()
		}
		std.signal, std.listener = s, new(Listener)
		std.listener.Listen(s, std.cancel)
	}
	if s.Fired() {
		std.cancel(s.Err()) // Fire may not have got to the listener yet
	}
}
