// Package signal carries "stop" from whoever decides it to whoever must hear it.
//
// A [Signal] is a cancellation without values. A [Listener] reacts to one, and [AnyOf] joins two.
// Package contexts turns a Signal into a context for user code.
package signal

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/ring"
)

// A Signal fires at most once, with a cause. It carries a loss up to holders,
// or an abort down to opens. The nil Signal never fires and costs nothing.
//
// A context would not do: it has one parent, and AfterFunc runs late, on a new
// goroutine, when a lost value may have been handed out again.
type Signal struct {
	cause atomic.Pointer[error] // written under mu
	timed bool                  // it may fire with a [Timeout]

	mu        sync.Mutex
	listeners ring.List[reaction] // emptied by Fire, which then calls them without the lock
	done      chan struct{}       // made on demand
}

// Timed returns a Signal that may be fired with a [Timeout].
func Timed() *Signal { return &Signal{timed: true} }

// MayTimeOut reports whether s may fire with a [Timeout].
func (s *Signal) MayTimeOut() bool { return s != nil && s.timed }

// A Timeout is a cause for which a context reports context.DeadlineExceeded, and
// not context.Canceled.
type Timeout struct{ Text string }

func (t *Timeout) Error() string { return t.Text + ": " + context.DeadlineExceeded.Error() }
func (t *Timeout) Unwrap() error { return context.DeadlineExceeded }

// A reaction is either to fire another Signal or to call library code that
// does not block.
type reaction struct {
	forward *Signal
	call    func(cause error)
}

// Fired reports whether s has fired.
func (s *Signal) Fired() bool { return s != nil && s.cause.Load() != nil }

// Err returns the cause, or nil if s has not fired.
func (s *Signal) Err() error {
	if !s.Fired() {
		return nil
	}
	return *s.cause.Load()
}

// Done returns a channel that is closed when s fires.
func (s *Signal) Done() <-chan struct{} {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.done == nil {
		s.done = make(chan struct{})
		if s.Fired() {
			close(s.done)
		}
	}
	return s.done
}

// Fire fires s unless it has fired already. Every Signal downstream has its cause
// before anyone is woken, so a holder who reacts to a loss finds everything
// that rests on it lost too.
func (s *Signal) Fire(cause error) {
	var calls ring.List[reaction]
	var dones []chan struct{}
	pending := s.setCause(&cause, &dones)
	for n := pending.PopFront(); n != nil; n = pending.PopFront() {
		if n.Value.forward != nil {
			pending.Append(n.Value.forward.setCause(&cause, &dones))
		} else {
			calls.PushBack(n)
		}
	}
	for _, done := range dones {
		close(done)
	}
	for n := calls.PopFront(); n != nil; n = calls.PopFront() {
		n.Value.call(cause)
	}
}

// setCause fires s without waking anyone. It adds the channel to close to dones, and returns the listeners.
func (s *Signal) setCause(cause *error, dones *[]chan struct{}) ring.List[reaction] {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.cause.CompareAndSwap(nil, cause)
	if first && s.done != nil {
		*dones = append(*dones, s.done)
	}
	return s.listeners.Take()
}

// A Listener is one subscription to a Signal. It is used once.
type Listener struct {
	node   ring.Node[reaction]
	signal *Signal
}

// Signal returns what l was attached to, or nil if it never was.
func (l *Listener) Signal() *Signal { return l.signal }

// Listen has call called when s fires, at once if it has. s may be nil.
func (l *Listener) Listen(s *Signal, call func(cause error)) {
	tooLate := l.attach(s, reaction{call: call})
	if tooLate {
		call(s.Err())
	}
}

// Forward has to fired when s fires, at once if it has.
func (l *Listener) Forward(s, to *Signal) {
	tooLate := l.attach(s, reaction{forward: to})
	if tooLate {
		to.Fire(s.Err())
	}
}

// attach adds l to the listeners of s, unless s is nil or has fired.
func (l *Listener) attach(s *Signal, r reaction) (hasFired bool) {
	if s == nil || s.Fired() {
		return s != nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Fired() {
		return true
	}
	l.signal, l.node.Value = s, r
	s.listeners.PushBack(&l.node)
	return false
}

// Stop ends the subscription, and reports whether that kept the reaction from
// running. It does if the Signal has not fired by the time Stop returns.
func (l *Listener) Stop() bool {
	s := l.signal
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Fired() || !l.node.Linked() {
		return false
	}
	s.listeners.Remove(&l.node)
	return true
}

// A Union is a Signal that two others fire.
type Union struct {
	signal Signal
	a, b   Listener
}

// AnyOf returns a Signal that fires when a or b does, and the Union to cut
// when it is no longer needed. It allocates only if it must.
func AnyOf(a, b *Signal) (*Signal, *Union) {
	switch {
	case b == nil || a == b:
		return a, nil
	case a == nil:
		return b, nil
	}
	u := &Union{signal: Signal{timed: a.timed || b.timed}}
	u.a.Forward(a, &u.signal)
	u.b.Forward(b, &u.signal)
	return &u.signal, u
}

// Cut frees u, which may be nil, from its sources.
func (u *Union) Cut() {
	if u != nil {
		u.a.Stop()
		u.b.Stop()
	}
}
