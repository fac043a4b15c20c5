package executor

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/fault"
	"github.com/tenure/tenure/internal/ring"
)

// A job is an accepted task. It is also the task's context.
type job struct {
	taskContext
	place ring.Node[*job]
	task  func(context.Context) error
}

// A blocked is a job that waits for room in the queue.
type blocked struct {
	job     *job
	verdict chan error
}

// A queue is every executor that keeps tasks; they differ in their workers.
//
// It is open, then draining, and has ended once it is draining with nothing
// unfinished. An abort, at any point of the drain, refuses and discards work.
type queue struct {
	config
	contexts contexts
	exited   sync.WaitGroup // of the workers

	mu         sync.Mutex
	jobs       ring.List[*job]
	length     int
	unfinished int // queued or running
	blocked    ring.List[blocked]
	parked     []*worker // the most recent last
	staff      int       // workers, parked or not
	runners    map[goroutineID]int
	changed    chan struct{} // made on demand, closed when a job comes or, in a drain, goes
	draining   bool
	aborted    bool
}

func newQueue(c config) *queue { return &queue{config: c, runners: map[goroutineID]int{}} }

// Execute implements Executor.
func (q *queue) Execute(ctx context.Context, task func(context.Context) error) error {
	if err := check(ctx, q, task == nil); err != nil {
		return err
	}
	return q.accept(ctx, task, false)
}

func (q *queue) accept(ctx context.Context, task func(context.Context) error, urgent bool) error {
	j := &job{task: task}
	j.place.Value = j
	j.Context, j.contexts = q.contexts.strip(ctx), &q.contexts

	q.mu.Lock()
	if q.draining || !urgent && q.fullLocked() {
		q.mu.Unlock()
		fromTask := ctx.Value(&q.contexts) != nil
		q.mu.Lock()
		switch {
		case q.aborted, q.draining && (!fromTask || q.unfinished == 0):
			q.mu.Unlock()
			return ErrShutdown
		case !fromTask && q.fullLocked():
			return q.blockAndUnlock(ctx, j)
		}
	}
	q.pushLocked(j)
	q.mu.Unlock()
	return nil
}

func (q *queue) fullLocked() bool { return q.queueLimit > 0 && q.length >= q.queueLimit }

func (q *queue) blockAndUnlock(ctx context.Context, j *job) error {
	b := &ring.Node[blocked]{Value: blocked{j, make(chan error, 1)}}
	q.blocked.PushBack(b)
	q.mu.Unlock()
	select {
	case err := <-b.Value.verdict:
		return err
	case <-ctx.Done():
	}
	q.mu.Lock()
	waiting := b.Linked()
	if waiting {
		q.blocked.Remove(b)
	}
	q.mu.Unlock()
	if waiting {
		return fault.Canceled(ctx)
	}
	return <-b.Value.verdict
}

// pushLocked hands j to a worker that has nothing to do, or else queues it.
func (q *queue) pushLocked(j *job) {
	q.unfinished++
	switch last := len(q.parked) - 1; {
	case last >= 0:
		q.parked[last].next <- j
		q.parked[last] = nil
		q.parked = q.parked[:last]
	case q.staff < q.workers:
		q.hireLocked(j)
	default:
		q.jobs.PushBack(&j.place)
		q.length++
		q.announceLocked()
	}
}

// popLocked returns the next job, or nil, and gives its room to a blocked one.
func (q *queue) popLocked() *job {
	n := q.jobs.PopFront()
	if n == nil {
		return nil
	}
	q.length--
	if q.blocked.Front() != nil && !q.fullLocked() {
		b := q.blocked.PopFront().Value
		q.pushLocked(b.job)
		b.verdict <- nil
	}
	return n.Value
}

func (q *queue) finishLocked() {
	q.unfinished--
	if q.draining {
		q.announceLocked()
	}
}

func (q *queue) announceLocked() {
	if q.changed != nil {
		close(q.changed)
		q.changed = nil
	}
}

func (q *queue) changesLocked() <-chan struct{} {
	if q.changed == nil {
		q.changed = make(chan struct{})
	}
	return q.changed
}

// call runs a task outside a worker's loop, and counts it as finished.
func (q *queue) call(ctx context.Context, j *job) {
	defer func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		q.finishLocked()
	}()
	j.run(ctx, q.handler)
}

func (j *job) run(ctx context.Context, handler fault.Handler) {
	task := j.task
	j.task = nil // the task may keep its context
	fault.Finally(func() error { return task(ctx) }, handler.Report)
}
