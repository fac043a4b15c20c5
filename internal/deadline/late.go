package deadline

import (
	"sync"

	"github.com/tenure/tenure/internal/outcome"
)

// A Late is the outcome of a release that its caller waits for only until a Deadline.
type Late struct {
	deadline *Deadline
	handler  outcome.Handler
	inTime   chan error

	mu      sync.Mutex
	decided bool         // the release finished in time
	soFar   error        // what went wrong before the deadline
	seen    outcome.Seen // the members of soFar
}

// Late returns the outcome of the release under d. What goes wrong after d has passed goes to handler.
func (d *Deadline) Late(handler outcome.Handler) *Late {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.late = &Late{deadline: d, handler: handler, inTime: make(chan error, 1), seen: outcome.Seen{}}
	return d.late
}

func (l *Late) note(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.decided && !l.deadline.Passed.Fired() {
		l.soFar = outcome.Join(l.soFar, l.seen.News(err))
	}
}

// Set is called once, when the release has finished.
func (l *Late) Set(err error) {
	l.mu.Lock()
	overrun := l.deadline.Passed.Err()
	if overrun == nil {
		l.decided = true
		l.inTime <- err
		l.mu.Unlock()
		return
	}
	news := l.seen.News(outcome.AsExit(err))
	l.mu.Unlock()
	if !outcome.IsOnlyCancellation(news, overrun) {
		l.handler.Report(news)
	}
}

// Wait returns the error of the release. If the deadline passes first, it returns what had gone
// wrong until then, and the deadline's error.
func (l *Late) Wait() (inTime bool, err error) {
	select {
	case err := <-l.inTime:
		return true, err
	case <-l.deadline.Passed.Done():
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.decided {
		return true, <-l.inTime
	}
	return false, outcome.Join(l.soFar, l.deadline.Passed.Err())
}
