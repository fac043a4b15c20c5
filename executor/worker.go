package executor

import (
	"runtime"
	"slices"
	"time"

	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// A worker is a goroutine that runs the jobs of a queue.
type worker struct {
	queue *queue
	next  chan *job // while parked: its next job, or nil to end

	// The timer is left running while the worker is busy, and set anew if it fires
	// early, so parking costs one look at the clock.
	timer *timing.Timer
	tick  chan struct{}
}

func (q *queue) hireLocked(first *job) {
	q.staff++
	q.exited.Add(1)
	go (&worker{queue: q}).live(first)
}

// live runs first, if it is not nil, and whatever comes after it.
func (w *worker) live(first *job) {
	q := w.queue
	defer q.exited.Done()
	defer func() { w.timer.Stop() }()
	defer q.group.Enrol()()
	if q.lockThread {
		runtime.LockOSThread() // never unlocked: the thread's state is not fit for others
	}
	w.work(first)
}

func (w *worker) work(j *job) {
	q := w.queue
	defer func() {
		switch {
		case j == nil:
		case q.lockThread:
			w.work(nil) // the task called Goexit; carrying on in here keeps the thread
		default:
			q.mu.Lock()
			defer q.mu.Unlock()
			q.staff--
			q.hireLocked(nil)
		}
	}()
	if j == nil {
		j = w.take()
	}
	for ; j != nil; j = w.take() {
		signal.Label(&j.ctx)
		q.run(j)
	}
}

// take returns the next job, or nil to end.
func (w *worker) take() *job {
	q := w.queue
	q.mu.Lock()
	j := q.popLocked()
	if j != nil || q.aborted || q.idle == 0 && !q.lockThread {
		if j == nil {
			q.staff--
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
	q.staff--
	return nil
}

func (w *worker) arm(d time.Duration) {
	if w.timer == nil {
		w.timer = new(timing.Timer)
		w.timer.Start(w.queue.clock, d, func() { w.tick <- struct{}{} })
	}
}
