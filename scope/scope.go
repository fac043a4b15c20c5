// Package scope runs tasks that end before their scope does.
//
// A [Scope] is a resource. Acquire it after whatever its tasks use, and the
// reverse order of release stops the tasks before those things are closed.
package scope

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/fault"
	"github.com/tenure/tenure/resource"
)

// ErrClosed is returned for work that is offered to a scope that has ended.
var ErrClosed = errors.New("scope: closed")

var errStopped = fmt.Errorf("scope: stopped: %w", context.Canceled)

// An Option adjusts a scope.
type Option struct{ limit int }

// WithLimit lets at most n spawned tasks run at once. It panics unless n is
// positive.
func WithLimit(n int) Option {
	fault.Require(n > 0, "scope.WithLimit", "the limit must be positive")
	return Option{limit: n}
}

type owned = core.Owned //nolint:unused // reached through core.OwnerOf

// The parts of Scope.state.
const closing, oneTask = 1, 2

// A Scope counts tasks. It comes from [New], and is safe for concurrent use.
type Scope struct {
	owned //nolint:unused // for tenure.WithScope, through core.OwnerOf

	outer  context.Context // the acquiring context
	ctx    context.Context // of the tasks
	cancel context.CancelCauseFunc
	slots  chan struct{} // nil without a limit
	loss   core.Signal
	// state is twice the number of tasks, plus closing. The scope has ended when it
	// is just closing.
	state atomic.Int64

	mu    sync.Mutex
	empty chan struct{} // made on demand, closed when no task is left
	err   error
	cut   bool // a task gave up, and neither Stop nor its own cancel had asked it to
}

// New returns a resource that makes a fresh Scope for each acquisition. Its tasks
// get a context derived from the acquiring one, and are cancelled with it.
//
// After a clean use, the release waits for the tasks, which may still spawn.
// After a failed one, it cancels them and then waits. A task's error or panic is
// a loss: the other tasks and the holder are cancelled at once, and the use
// reports it. An error that only passes on the task's cancellation is no loss; but
// if a context cut a task short, the use does not return nil.
//
// A task must not wait for the release of its own scope.
func New(opts ...Option) resource.Resource[*Scope, error] {
	limit := 0
	for _, o := range opts {
		fault.Require(o.limit > 0, "scope.New", "zero Option")
		limit = o.limit
	}
	return resource.Resource[*Scope, error](core.Wrap(core.Func[*Scope, error](
		func(ctx context.Context, _ core.Env) (*Scope, core.Held, *core.Failure[error]) {
			s := &Scope{outer: ctx}
			s.ctx, s.cancel = context.WithCancelCause(ctx)
			if limit > 0 {
				s.slots = make(chan struct{}, limit)
			}
			return s, core.Held{Releaser: core.ReleaseFunc(s.release), Loss: &s.loss}, nil
		})))
}

// Stop cancels the context of every task, present and future, and returns at once.
// It is not a failure, and does not cancel the holder.
func (s *Scope) Stop() { s.cancel(errStopped) }

// Wait blocks until the scope has no task, or ctx ends. The scope stays open, and
// its failures are left for its release to report. A task that calls Wait waits
// for itself.
func (s *Scope) Wait(ctx context.Context) error {
	s.mu.Lock()
	if s.state.Load() < oneTask {
		s.mu.Unlock()
		return nil
	}
	if s.empty == nil {
		s.empty = make(chan struct{})
	}
	empty := s.empty
	s.mu.Unlock()
	select {
	case <-empty:
		return nil
	case <-ctx.Done():
		return fault.Canceled(ctx)
	}
}

func (s *Scope) enter() bool {
	for {
		state := s.state.Load()
		if state == closing {
			return false
		}
		if s.state.CompareAndSwap(state, state+oneTask) {
			return true
		}
	}
}

func (s *Scope) leave() {
	if s.state.Add(-oneTask) >= oneTask {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.empty != nil && s.state.Load() < oneTask {
		close(s.empty)
		s.empty = nil
	}
}

// ended takes note of how a task with the context ctx ended.
func (s *Scope) ended(ctx context.Context, err error) {
	switch {
	case err == nil:
	case !fault.Echoes(err, fault.Canceled(ctx)):
		s.fail(err)
	case s.ctx.Err() != nil && !errors.Is(context.Cause(ctx), errStopped):
		s.mu.Lock()
		s.cut = true
		s.mu.Unlock()
	}
}

func (s *Scope) fail(err error) {
	lost := fault.Lost(err)
	s.mu.Lock()
	s.err = fault.Join(s.err, lost)
	s.mu.Unlock()
	s.loss.Fire(lost)
	s.cancel(lost)
}

func (s *Scope) release(ctx context.Context, exit core.Exit) error {
	defer s.cancel(ErrClosed)
	s.state.Or(closing)
	if ctx.Done() == s.outer.Done() {
		ctx = context.Background() // the tasks are cancelled with it anyway
	}

	// Flush first: a task may be waiting for something that is only being kept warm.
	owner := core.OwnerOf(s)
	owner.Flush()
	err := exit.Drain(ctx, func(cause error) bool { s.cancel(cause); return false }, func() { _ = s.Wait(context.Background()) })
	if err = fault.Join(err, s.err); s.cut && err == nil && exit.Err == nil {
		err = fault.CutShort(fault.Canceled(s.ctx))
	}
	return fault.Join(err, owner.Wait())
}
