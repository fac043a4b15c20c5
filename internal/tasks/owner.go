package tasks

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/waitgraph"
)

// An Owner is the part of a scope that WithScope uses. It keeps track of work that outlives the call that started it: a delayed
// release, a lingering value, an abandoned open. The scope's release flushes that work, which is to have it finish now, and
// waits for it. The nil Owner never closes.
//
// Its lock is a leaf: it may be taken under any other.
type Owner struct {
	flushing atomic.Bool                       // written under mu
	work     waitgraph.Work                    // stands for all the jobs
	deadline atomic.Pointer[deadline.Deadline] // made on demand

	mu     sync.Mutex
	jobs   map[*Job]struct{}
	failed deadline.Pending // the errors of jobs that finished after Flush
	empty  chan struct{}    // set while Wait waits
	ended  bool
}

// Owned is embedded in scope.Scope, to let [OwnerOf] reach its Owner without
// giving Scope an exported method.
type Owned struct{ owner Owner }

func (o *Owned) get() *Owner { return &o.owner }

// OwnerOf returns the Owner of something that embeds Owned.
func OwnerOf(o interface{ get() *Owner }) *Owner { return o.get() }

// A Job is one piece of background work. The nil Job has no owner.
type Job struct {
	owner *Owner
	flush func()
	wait  *waitgraph.Wait // of the owner, for the open or close that the job is running
}

// Runs notes that j, which may be nil, now waits for w. If w in turn needs whatever is closing the
// owner, that is a cycle. Calls of Runs and Finish must not overlap.
func (j *Job) Runs(w *waitgraph.Work) {
	if j != nil {
		j.wait.End()
		j.wait = j.owner.work.MustWaitFor(w)
	}
}

// Flushing reports whether work must no longer be put off.
func (o *Owner) Flushing() bool { return o != nil && o.flushing.Load() }

// Deadline returns the Deadline for the releases that o answers for, or nil. They may start
// before the release of o does, and are still named if they hold that up.
func (o *Owner) Deadline() *deadline.Deadline {
	if o == nil {
		return nil
	}
	if o.deadline.Load() == nil {
		o.deadline.CompareAndSwap(nil, deadline.New())
	}
	return o.deadline.Load()
}

// Adopt registers a job, unless o has ended. If mayWait is true, flush will be
// called when o wants the job done now; it must not block. Otherwise that time
// has come already.
func (o *Owner) Adopt(flush func()) (job *Job, mayWait bool) {
	if o == nil {
		return nil, true
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.ended {
		return nil, false
	}
	if o.jobs == nil {
		o.jobs = map[*Job]struct{}{}
	}
	job = &Job{owner: o, flush: flush}
	o.jobs[job] = struct{}{}
	return job, !o.Flushing()
}

// Finish ends j. Its error goes to the Owner if that is closing, and else to
// handler. With a nil error it calls no user code.
func (j *Job) Finish(err error, handler outcome.Handler) {
	if j == nil {
		handler.Report(err)
		return
	}
	j.wait.End()
	o := j.owner
	var kept error
	defer func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.failed.Add(o.deadline.Load(), kept)
		delete(o.jobs, j)
		if len(o.jobs) == 0 && o.empty != nil {
			o.ended = true
			close(o.empty)
		}
	}()
	if o.Flushing() {
		kept = err
	} else {
		handler.Report(err)
	}
}

// Flush tells every job to finish now.
func (o *Owner) Flush() {
	o.mu.Lock()
	o.flushing.Store(true)
	jobs := slices.Collect(maps.Keys(o.jobs))
	o.mu.Unlock()
	for _, job := range jobs {
		job.flush()
	}
}

// Wait follows Flush. It ends o once no job is left, and returns their errors. ctx only says
// who is waiting: its end does not stop the wait.
func (o *Owner) Wait(ctx context.Context) error {
	defer contexts.WorkOf(ctx).MustWaitFor(&o.work).End()
	o.mu.Lock()
	if len(o.jobs) > 0 {
		empty := make(chan struct{})
		o.empty = empty
		o.mu.Unlock()
		<-empty
		o.mu.Lock()
	}
	defer o.mu.Unlock()
	o.ended, o.jobs = true, nil
	o.deadline.Store(nil) // that of its release does not hold for later closes
	return o.failed.Close()
}
