package core

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/fault"
)

// Env travels down an acquisition beside its context.
//
// The library's own reasons to stop (a timeout, a failed sibling, a loss, no
// waiter left) are in abort and not in the context. One cancelled context
// would also kill the values that earlier opens made from it, before their
// closes have run. Each open derives its own context instead; see [Open].
type Env struct {
	depth int
	abort *Signal
	sink  *Sink
}

// Stopped returns why the acquisition should stop, or nil.
func (env Env) Stopped(ctx context.Context) error {
	if err := env.abort.Err(); err != nil {
		return err
	}
	return fault.Canceled(ctx)
}

// Abort returns the Signal by which the library stops the acquisition, or nil.
func (env Env) Abort() *Signal { return env.abort }

// Until returns an Env that is also stopped by s, which may be nil. The caller
// cuts the Union when the acquisition is over.
func (env Env) Until(s *Signal) (Env, *Union) {
	var u *Union
	env.abort, u = Either(env.abort, s)
	return env, u
}

// Apart returns the Env of an acquisition that outlives this one, and that
// only s stops.
func (env Env) Apart(s *Signal) Env { return Env{depth: env.depth, abort: s} }

// A Sink collects the errors that cannot be returned because their goroutine
// is exiting. A nil or closed Sink logs them.
type Sink struct {
	mu     sync.Mutex
	err    error
	closed bool
}

// Add keeps err, which may be nil.
func (s *Sink) Add(err error) {
	if s == nil || !s.keep(err) {
		fault.Log(err)
	}
}

func (s *Sink) keep(err error) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.err = fault.Join(s.err, err)
	}
	return !s.closed
}

// Close returns what s has collected.
func (s *Sink) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return s.err
}
