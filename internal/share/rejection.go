package share

import (
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
)

// A rejection is why a caller gets no value. typedFailure gives it the table's type of refusal.
type rejection struct {
	cause       failure.Any           // nil if the caller was only interrupted
	advice      func() failure.Advice // nil if the table has none to give
	remembered  bool                  // the cause is that of an earlier attempt, and the key is in a pause
	interrupted *failure.Plain        // the caller's own cancellation or cycle, or nil
}

func failedWith(err error) *rejection { return &rejection{cause: &failure.Plain{Err: err}} }
func faulted(err error) *rejection    { return &rejection{cause: failure.Faulted[failure.None](err)} }

// fold returns r, which may be nil, as one error.
func (r *rejection) fold() (err error) {
	if r == nil {
		return nil
	}
	if r.remembered {
		err = r.cause.Plain().Remembered(r.advice).Fold()
	} else if r.cause != nil {
		err = r.cause.Fold()
	}
	if r.interrupted != nil {
		err = outcome.Join(err, r.interrupted.Fold())
	}
	return err
}

// openFailed ends an entry whose open has failed or has heeded its cancellation.
func (t *Table) openFailed(e *entry, cause failure.Any) {
	err, advice := cause.Unasked(), cause.Advice()
	t.lock()
	defer t.unlock()
	if !cause.OnlyCanceled() {
		t.totals.Failures++
		advice = t.backOffLocked(e, cause, advice)
	}
	if p := e.attempt.leftPause; p != nil && !cause.OnlyCanceled() {
		p.cause = cause // as the combinators above the Retry have made it
	}
	t.failLocked(e, &rejection{cause: cause, advice: t.countdownLocked(advice)}, err)
}

// failLocked ends the attempt of e with fail. If no caller gets that, it is reported, as err.
func (t *Table) failLocked(e *entry, fail *rejection, err error) {
	a := e.attempt
	if a.background() && !a.answered {
		// Its waiters did not start it, and it may have failed for a reason that is long past,
		// such as a process that was frozen. They get an attempt of their own.
		a.refreshFailed = fail
		t.sendBackLocked(a)
	}
	switch {
	case a.waiters > 0 && t.keeper == nil:
		t.endAttemptLocked(e, fail, nil)
	case a.forRefresh || a.stale != nil:
		job := e.job
		e.job = nil
		t.endAttemptLocked(e, fail, nil)
		t.afterUnlockLocked(func() { t.reportFailedRefresh(job, fail.cause) })
	default:
		t.endAttemptLocked(e, fail, err)
	}
}

// reportFailedRefresh tells the error handler, even while the owner closes: no request was harmed, so the
// program has still stopped cleanly. Only a panic or a failed close is then for the owner. job may be nil.
func (t *Table) reportFailedRefresh(job *tasks.Job, cause failure.Any) {
	var fault error
	defer func() { job.Finish(fault, t.config.Handler) }()
	err := cause.Unasked()
	if t.config.Owner.Flushing() {
		err, fault = cause.SplitFault()
	}
	t.config.Handler.Report(err)
}
