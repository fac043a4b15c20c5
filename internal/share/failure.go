package share

import (
	"github.com/tenure/tenure/internal/outcome"
)

type (
	// none is the value and the refusal of what the table does by itself.
	none struct{}
	// A plainFailure is one that has no refusal, and so fits a table of any type.
	plainFailure = outcome.Failure[none]
)

// A cause is why an attempt failed: an *outcome.Failure for the table's type of refusal, or a *plainFailure.
type cause interface {
	OnlyCanceled() bool
	Unasked() error
	Fold() error
	Pause() outcome.Pause
}

// A failure is why a caller gets no value. typedFailure turns it into an outcome.Failure.
type failure struct {
	cause       cause          // nil if the caller was only interrupted
	pause       outcome.Paused // that the cause began, if any
	remembered  bool           // the cause is that of an earlier attempt, and the key is in a pause
	interrupted *plainFailure  // the caller's own cancellation or cycle, or nil
}

func failedWith(err error) *failure { return &failure{cause: &plainFailure{Err: err}} }
func faulted(err error) *failure    { return &failure{cause: outcome.Faulted[none](err)} }

// fold returns f, which may be nil, as one error.
func (f *failure) fold() (err error) {
	if f != nil && f.cause != nil {
		err = f.cause.Fold()
	}
	if f != nil && f.interrupted != nil {
		err = outcome.Join(err, f.interrupted.Fold())
	}
	return err
}

// openFailed ends an entry whose open has failed or has heeded its cancellation.
func (t *Table) openFailed(e *entry, cause cause) {
	fail, err, advice := &failure{cause: cause}, cause.Unasked(), cause.Pause()
	t.lock()
	defer t.unlock()
	if !cause.OnlyCanceled() {
		t.totals.Failures++
		length := t.backOffLocked(e, cause, advice)
		fail.pause = t.pausedLocked(length)
	}
	t.failLocked(e, fail, err)
}

// failLocked ends the attempt of e with fail. If no caller gets that, err goes to the error handler.
func (t *Table) failLocked(e *entry, fail *failure, err error) {
	a := e.attempt
	if a.background {
		// Its waiters did not start it, and it may have failed for a reason that is long past,
		// such as a process that was frozen. They get an attempt of their own.
		t.sendBackLocked(a)
	}
	if a.waiters > 0 {
		err = nil
	}
	t.endAttemptLocked(e, fail, err)
}
