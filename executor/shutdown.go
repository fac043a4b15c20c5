package executor

import (
	"context"
	"fmt"
	"sync"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
)

// Release implements core.Releaser.
func (q *queue) Release(ctx context.Context, exit core.Exit) error {
	q.mu.Lock()
	q.draining = true
	for b := q.blocked.PopFront(); b != nil; b = q.blocked.PopFront() {
		b.Value.result <- ErrShutdown
	}
	q.mu.Unlock()
	q.group.Announce()

	defer q.end()
	return exit.Drain(ctx, &q.group, q, "the tasks of an executor")
}

// end tells the workers to exit, and waits for them unless one is doing the release.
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

// RunStranded implements tasks.Queue. A manual executor has no workers, and a drain that is on a
// worker may be on the only one. Either would wait for ever for the queued tasks.
func (q *queue) RunStranded(onWorker bool) (ran bool) {
	if onWorker {
		ran = q.runNext(q.popDiscardedLocked)
	}
	if !ran && (onWorker || q.workers == 0) {
		ran = q.runNext(q.popLocked)
	}
	return ran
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

	// Failing a job runs the continuations of its Deferred, and one may call Goexit. So this is done on
	// another goroutine, and on a new one if that exits.
	for more := n > 0; more; {
		var wg sync.WaitGroup
		wg.Go(func() {
			defer q.group.MarkRunner()()
			for j := q.next(q.popDiscardedLocked); j != nil; j = q.next(q.popDiscardedLocked) {
				contexts.Label(&j.ctx)
				q.run(j)
			}
			more = false
		})
		wg.Wait()
	}
	return n
}

func (q *queue) popDiscardedLocked() *job {
	n := q.discarded.PopFront()
	if n == nil {
		return nil
	}
	return n.Value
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
		defer q.group.MarkRunner()()
		q.run(j)
	}
	return j != nil
}
