package executor

import (
	"context"
	"fmt"
	"math"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/outcome"
)

var errCleared = fmt.Errorf("executor: cleared from a manual executor: %w", context.Canceled)

// Manual is an executor for tests: its tasks wait until they are told to run. The
// release after a clean use runs those that are left.
func Manual(opts ...Option) tenure.Resource[*ManualExecutor, error] {
	return queued(configure("Manual", opts), func(q *queue) *ManualExecutor { return &ManualExecutor{q} })
}

// A ManualExecutor runs tasks in order, on the goroutine that asks it to. It comes
// from [Manual], and is safe for concurrent use.
type ManualExecutor struct{ queue *queue }

// Execute implements [Executor].
func (m *ManualExecutor) Execute(ctx context.Context, task func(context.Context) error) error {
	return m.queue.Execute(ctx, task)
}

// RunOne runs the oldest task, and reports whether there was one.
func (m *ManualExecutor) RunOne() bool { return m.queue.runNext(m.queue.popLocked) }

// Run runs at most n tasks, and returns how many it ran.
func (m *ManualExecutor) Run(n int) (ran int) {
	for ran < n && m.RunOne() {
		ran++
	}
	return ran
}

// Drain runs tasks, including those that they submit, until none is left. It
// returns how many it ran.
func (m *ManualExecutor) Drain() int { return m.Run(math.MaxInt) }

// Len returns the number of tasks that are waiting.
func (m *ManualExecutor) Len() int {
	m.queue.mu.Lock()
	defer m.queue.mu.Unlock()
	return m.queue.length
}

// Clear discards the waiting tasks, which fail with an error that matches
// context.Canceled, and returns how many there were.
func (m *ManualExecutor) Clear() int { return m.queue.discard(errCleared) }

// WaitFor blocks until at least n tasks are waiting. It fails if ctx ends first,
// or with [ErrShutdown] once the executor is released.
func (m *ManualExecutor) WaitFor(ctx context.Context, n int) error {
	q := m.queue
	for {
		changed := q.group.Changes()
		q.mu.Lock()
		enough, draining := q.length >= n, q.draining
		q.mu.Unlock()
		switch {
		case enough:
			return nil
		case draining:
			return ErrShutdown
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return outcome.Ended(ctx)
		}
	}
}
