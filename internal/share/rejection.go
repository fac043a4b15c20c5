package share

import (
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
)

// A rejection is why a caller gets no value. typedFailure gives it the table's type of refusal.
type rejection struct {
	cause       failure.Any              // nil if the caller was only interrupted
	hint        func() failure.RetryHint // nil if the table has none to give
	remembered  bool                     // the cause is that of an earlier attempt, and the key is in a pause
	interrupted *failure.Plain           // the caller's own cancellation or cycle, or nil
}

func failedWith(err error) *rejection    { return &rejection{cause: &failure.Plain{Err: err}} }
func failedFatally(err error) *rejection { return &rejection{cause: failure.Fatal[failure.None](err)} }

// flatten returns r, which may be nil, as one error.
func (r *rejection) flatten() (err error) {
	if r == nil {
		return nil
	}
	if r.remembered {
		err = r.cause.Plain().Remembered(r.hint).Flatten()
	} else if r.cause != nil {
		err = r.cause.Flatten()
	}
	if r.interrupted != nil {
		err = outcome.Join(err, r.interrupted.Flatten())
	}
	return err
}

// openFailed ends an entry whose open has failed or has heeded its cancellation.
func (t *Table) openFailed(e *entry, cause failure.Any) {
	err, hint := cause.Reportable(), cause.RetryHint()
	t.lock()
	defer t.unlock()
	if !cause.OnlyCanceled() {
		t.totals.Failures++
		hint = t.backOffLocked(e, cause, hint)
	}
	if p := e.attempt.pauseLeftBehind; p != nil && !cause.OnlyCanceled() {
		p.cause = cause // replace the announced failure by the final one, which a MapError may have changed
	}
	t.failLocked(e, &rejection{cause: cause, hint: t.countdownLocked(hint)}, err)
}

// failLocked ends the attempt of e with fail. If no caller gets that, it is reported, as err.
func (t *Table) failLocked(e *entry, fail *rejection, err error) {
	a := e.attempt
	if a.background() && !a.answered {
		// Its waiters did not start it, and it may have failed for a reason that is long past,
		// such as a process that was frozen. They get an attempt of their own.
		a.refreshFailed = fail
		t.restartWaitersLocked(a)
	}
	switch {
	case a.waiters > 0 && t.keeper == nil:
		t.endAttemptLocked(e, fail, nil)
	case a.forRefresh || a.refreshIfOf != nil:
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
	var fatal error
	defer func() { job.Finish(fatal, t.config.Handler) }()
	err := cause.Reportable()
	if t.config.Owner.Flushing() {
		err, fatal = cause.SplitFatal()
	}
	t.config.Handler.Report(err)
}
