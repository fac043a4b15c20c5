package executor

import (
	"context"
	"fmt"
	"sync"

	"github.com/tenure/tenure/internal/core"
)

// discard fails the jobs that are queued now, and returns how many there were.
func (q *queue) discard(cause error) int {
	q.mu.Lock()
	jobs, n := q.jobs.Take(), q.length
	q.length = 0
	q.mu.Unlock()

	// On other goroutines, since a continuation that this runs may exit its own.
	for jobs.Front() != nil {
		var wg sync.WaitGroup
		wg.Add(1)
		go func() {
			defer wg.Done()
			for j := jobs.PopFront(); j != nil; j = jobs.PopFront() {
				ctx, cancel := context.WithCancelCause(context.WithoutCancel(j.Value.Context))
				cancel(cause)
				q.call(ctx, j.Value)
			}
		}()
		wg.Wait()
	}
	return n
}

// abort reports whether it found work other than the caller's own tasks.
func (q *queue) abort(why error, own int) (busy bool) {
	cause := fmt.Errorf("%w: %w", ErrShutdown, why)
	q.mu.Lock()
	q.aborted, busy = true, q.unfinished > own
	q.mu.Unlock()
	q.contexts.cancel(cause)
	q.discard(cause)
	return busy
}

// Release implements core.Releaser.
func (q *queue) Release(ctx context.Context, exit core.Exit) error {
	me := currentGoroutine()
	q.mu.Lock()
	q.draining = true
	q.announceLocked()
	for b := q.blocked.PopFront(); b != nil; b = q.blocked.PopFront() {
		b.Value.verdict <- ErrShutdown
	}
	own := q.runners[me] // tasks that are below this call on the stack
	q.mu.Unlock()

	err := exit.Drain(ctx, func(why error) bool { return q.abort(why, own) }, func() { q.drain(own) })
	if own == 0 {
		q.exited.Wait()
	}
	return err
}

// drain waits until only the caller's own tasks are unfinished. It runs queued
// ones itself if there are no workers, or if it is holding one up.
func (q *queue) drain(own int) {
	returned := false
	defer func() {
		if !returned {
			q.drain(own) // a task called Goexit, and the rest must still be seen to
		}
	}()
	q.help(own)
	returned = true
}

func (q *queue) help(own int) {
	helping := own > 0 || q.workers == 0
	for {
		if helping && q.runOne() {
			continue
		}
		q.mu.Lock()
		if q.unfinished == own {
			q.endLocked()
			q.mu.Unlock()
			q.contexts.cancel(ErrShutdown)
			return
		}
		changed, idle := q.changesLocked(), !helping || q.length == 0
		q.mu.Unlock()
		if idle {
			<-changed
		}
	}
}

// runOne runs the next job on the calling goroutine, if there is one.
func (q *queue) runOne() bool {
	q.mu.Lock()
	j := q.popLocked()
	q.mu.Unlock()
	if j == nil {
		return false
	}
	defer q.enrol()()
	q.call(&j.taskContext, j)
	return true
}

// endLocked refuses all further work and sends the parked workers home.
func (q *queue) endLocked() {
	q.aborted = true
	for _, w := range q.parked {
		w.next <- nil
	}
	q.parked = nil
}
