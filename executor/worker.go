package executor

import (
	"runtime"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/timing"
)

// A worker is a goroutine that runs the jobs of a queue.
type worker struct {
	queue *queue
	first *job      // until the goroutine takes it; as an argument, it would stay reachable for good
	next  chan *job // while parked: its next job, or nil to end

	// The timer is left running while the worker is busy, and set anew if it fires
	// early, so parking costs one look at the clock.
	timer *timing.Timer
	tick  chan struct{}
}

// startWorkerLocked starts a worker, whose first job may be nil.
func (q *queue) startWorkerLocked(first *job) {
	q.started++
	q.exited.Add(1)
	go (&worker{queue: q, first: first}).live()
}

// live is the worker's goroutine.
func (w *worker) live() {
	q := w.queue
	defer q.exited.Done()
	defer func() { w.timer.Stop() }()
	defer q.group.MarkRunner()()
	if q.lockThread {
		runtime.LockOSThread() // never unlocked: the thread's state is not fit for others
	}
	w.runJobs()
}

// runJobs runs jobs until the worker is to end. If one calls Goexit, it sees to the rest.
func (w *worker) runJobs() {
	q := w.queue
	returned := false
	defer func() {
		switch {
		case returned:
		case q.lockThread:
			w.runJobs() // carrying on inside the deferred call keeps the thread
		default:
			q.mu.Lock()
			defer q.mu.Unlock()
			q.started--
			q.startWorkerLocked(nil)
		}
	}()
	// The deferred function must not use j, or a parked worker would keep the last submitter's values.
	for j := w.take(); j != nil; j = w.take() {
		contexts.Label(&j.ctx)
		q.run(j)
	}
	returned = true
}

// take returns the next job, or nil to end.
func (w *worker) take() *job {
	if first := w.first; first != nil {
		w.first = nil
		return first
	}
	q := w.queue
	q.mu.Lock()
	j := q.popLocked()
	if j != nil || q.aborted || q.idle == 0 && !q.lockThread {
		if j == nil {
			q.started--
		}
		q.mu.Unlock()
		return j
	}
	if w.next == nil {
		w.next, w.tick = make(chan *job, 1), make(chan struct{}, 1)
	}
	q.parked = append(q.parked, w)
	q.mu.Unlock()
	if q.lockThread {
		return <-w.next
	}
	return w.park()
}

// park waits for a job, and returns nil if none comes within the idle timeout.
func (w *worker) park() *job {
	q := w.queue
	since := q.clock.Now()
	for left := q.idle; left > 0; left = q.idle - q.clock.Since(since) {
		w.arm(left)
		select {
		case j := <-w.next:
			return j
		case <-w.tick:
			w.timer = nil
		}
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	i := slices.Index(q.parked, w)
	if i < 0 {
		return <-w.next // sent just now
	}
	q.parked = slices.Delete(q.parked, i, i+1)
	q.started--
	return nil
}

func (w *worker) arm(d time.Duration) {
	if w.timer == nil {
		w.timer = new(timing.Timer)
		w.timer.Start(w.queue.clock, d, func() { w.tick <- struct{}{} })
	}
}
