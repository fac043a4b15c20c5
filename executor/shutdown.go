package executor

import (
	"context"
	"fmt"
	"sync"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/signal"
)

// Release implements core.Releaser.
func (q *queue) Release(ctx context.Context, exit core.Exit) error {
	q.mu.Lock()
	q.draining = true
	for b := q.blocked.PopFront(); b != nil; b = q.blocked.PopFront() {
		b.Value.verdict <- ErrShutdown
	}
	q.mu.Unlock()
	q.group.Announce()

	defer q.end()
	return exit.Drain(ctx, &q.group, q, "the tasks of an executor")
}

// end sends the workers home, and waits for them unless one is doing the release.
func (q *queue) end() {
	q.mu.Lock()
	q.aborted = true
	for _, w := range q.parked {
		w.next <- nil
	}
	q.parked = nil
	q.mu.Unlock()
	q.contexts.Cancel(ErrShutdown)
	if q.group.Len() == 0 {
		q.exited.Wait()
	}
}

// Abort implements tasks.Queue.
func (q *queue) Abort(why error) {
	cause := fmt.Errorf("%w: %w", ErrShutdown, why)
	q.mu.Lock()
	q.aborted = true
	q.mu.Unlock()
	q.contexts.Cancel(cause)
	q.discard(cause)
}

// Help implements tasks.Queue. The drain runs queued tasks itself if there are no workers,
// or if it is holding one up.
func (q *queue) Help(holdingUp bool) bool {
	return holdingUp && q.runNext(q.popDiscardedLocked) || (holdingUp || q.workers == 0) && q.runNext(q.popLocked)
}

// discard fails the jobs that are queued now, and returns how many there were.
func (q *queue) discard(cause error) int {
	q.mu.Lock()
	jobs, n := q.jobs.Take(), q.length
	for j := range jobs.All() {
		j.discarded = &cause
	}
	q.discarded.Append(jobs)
	q.length = 0
	q.mu.Unlock()

	// On other goroutines, since a continuation that this runs may exit its own.
	for more := n > 0; more; {
		var wg sync.WaitGroup
		wg.Go(func() {
			defer q.group.Enrol()()
			for j := q.next(q.popDiscardedLocked); j != nil; j = q.next(q.popDiscardedLocked) {
				signal.Label(&j.ctx)
				q.run(j)
			}
			more = false
		})
		wg.Wait()
	}
	return n
}

func (q *queue) popDiscardedLocked() *job {
	if n := q.discarded.PopFront(); n != nil {
		return n.Value
	}
	return nil
}

func (q *queue) next(popLocked func() *job) *job {
	q.mu.Lock()
	defer q.mu.Unlock()
	return popLocked()
}

// runNext runs the job that popLocked gives on the calling goroutine, if there is one.
func (q *queue) runNext(popLocked func() *job) bool {
	j := q.next(popLocked)
	if j != nil {
		defer q.group.Enrol()()
		q.run(j)
	}
	return j != nil
}
