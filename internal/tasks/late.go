package tasks

import (
	"sync/atomic"

	"github.com/tenure/tenure/internal/outcome"
)

// A Late is the outcome of a release that its caller waits for only until a Deadline.
type Late struct {
	deadline *Deadline
	handler  outcome.Handler
	decided  atomic.Bool // by Set or by the deadline, whichever is first
	inTime   chan error
}

// Late returns the outcome of a release under d. It goes to handler if it is a failure and comes after d has passed.
func (d *Deadline) Late(handler outcome.Handler) *Late {
	return &Late{deadline: d, handler: handler, inTime: make(chan error, 1)}
}

// Set is called once, when the release has finished.
func (l *Late) Set(err error) {
	if !l.deadline.Passed.Fired() && l.decided.CompareAndSwap(false, true) {
		l.inTime <- err
	} else if err = outcome.Failures(err); !outcome.IsOnlyCancellation(err, l.deadline.Passed.Err()) {
		l.handler.Report(err)
	}
}

// Wait returns the error of the release, or else that of the deadline.
func (l *Late) Wait() (inTime bool, err error) {
	select {
	case err := <-l.inTime:
		return true, err
	case <-l.deadline.Passed.Done():
	}
	if l.decided.CompareAndSwap(false, true) {
		return false, l.deadline.Passed.Err()
	}
	return true, <-l.inTime
}
