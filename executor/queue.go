package executor

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/tasks"
)

// A job is an accepted task. It is also the task's context.
type job struct {
	ctx       contexts.Task
	node      ring.Node[*job]
	task      func(context.Context) error
	discarded *error // why it is to be called with a dead context
}

// A blockedJob is a job that waits for space in the queue.
type blockedJob struct {
	job    *job
	result chan error
}

// A queue is every executor that keeps tasks; they differ in their workers.
//
// It is open, then draining, and has ended when its group has. An abort, at any point of
// the drain, refuses and discards work.
type queue struct {
	config
	group    tasks.Group // counts the jobs that are queued or running
	contexts contexts.Executor
	exited   sync.WaitGroup // of the workers

	mu        sync.Mutex
	jobs      ring.List[*job]
	length    int
	discarded ring.List[*job] // that have yet to be called
	blocked   ring.List[blockedJob]
	parked    []*worker // the most recent last
	started   int       // workers, parked or not
	draining  bool
	aborted   bool
}

// Execute implements Executor.
func (q *queue) Execute(ctx context.Context, task func(context.Context) error) error {
	if err := check(ctx, q, task == nil); err != nil {
		return err
	}
	return q.accept(ctx, task, false)
}

func (q *queue) accept(ctx context.Context, task func(context.Context) error, ignoreLimit bool) error {
	j := &job{task: task}
	j.node.Value = j
	j.ctx.Init(ctx, &q.contexts)

	q.mu.Lock()
	if q.draining || !ignoreLimit && q.fullLocked() {
		// A task may submit during a drain and beyond the limit, or the work could never finish.
		// Finding out calls the user's context, which must not happen under the lock.
		q.mu.Unlock()
		fromTask := q.contexts.Made(ctx)
		q.mu.Lock()
		switch {
		case q.aborted, q.draining && !fromTask:
			q.mu.Unlock()
			return ErrShutdown
		case !fromTask && q.fullLocked():
			return q.blockAndUnlock(ctx, j)
		}
	}
	err := q.pushLocked(j)
	q.mu.Unlock()
	return err
}

func (q *queue) fullLocked() bool { return q.queueLimit > 0 && q.length >= q.queueLimit }

func (q *queue) blockAndUnlock(ctx context.Context, j *job) error {
	b := &ring.Node[blockedJob]{Value: blockedJob{j, make(chan error, 1)}}
	q.blocked.PushBack(b)
	q.mu.Unlock()
	select {
	case err := <-b.Value.result:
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
		return outcome.Ended(ctx)
	}
	return <-b.Value.result
}

// pushLocked hands j to a worker that has nothing to do, or else queues it.
func (q *queue) pushLocked(j *job) error {
	entered := q.group.Enter()
	if !entered {
		return ErrShutdown
	}
	switch last := len(q.parked) - 1; {
	case last >= 0:
		q.parked[last].next <- j
		q.parked[last] = nil
		q.parked = q.parked[:last]
	case q.started < q.workers:
		q.startWorkerLocked(j)
	default:
		q.jobs.PushBack(&j.node)
		q.length++
		q.group.Announce()
	}
	return nil
}

// popLocked returns the next job, or nil, and gives its space to a blocked one.
func (q *queue) popLocked() *job {
	n := q.jobs.PopFront()
	if n == nil {
		return nil
	}
	q.length--
	if q.blocked.Front() != nil && !q.fullLocked() {
		b := q.blocked.PopFront().Value
		b.result <- q.pushLocked(b.job)
	}
	return n.Value
}

// run calls the task of j, and counts it as finished.
func (q *queue) run(j *job) {
	var ctx context.Context = &j.ctx
	if j.discarded != nil {
		dead, cancel := contexts.WithCancel(&contexts.Detached{Values: ctx})
		cancel(*j.discarded)
		ctx = dead
	}
	defer func() {
		if ctx.Err() != nil { // the task may have finished anyway, but its error has gone elsewhere
			q.group.GaveUp(ctx)
		}
		q.group.Leave()
	}()
	task := j.task
	j.task = nil // the task may keep its context
	outcome.Finally(func() error { return task(ctx) }, q.handler.Report)
}
