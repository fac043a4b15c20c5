package deadline

import (
	"cmp"
	"strings"
	"sync"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
)

// A result is what the caller of a release gets. The end of the release, its overrun and the
// overrun of an outer Deadline race to decide it.
type result struct {
	inTime chan struct{} // closed if the end of the release won

	// mu is held while an overrun marks failures as reported. Otherwise the release could
	// win after that, and nobody would report them.
	mu      sync.Mutex
	decided bool
	err     error
	timeout error // set if the Deadline's own overrun won
}

func (d *Deadline) overrun(text string) {
	r := &d.result
	r.mu.Lock()
	if r.decided {
		r.mu.Unlock()
		return
	}
	var s status
	d.addTo(&s) // before Passed fires, which makes the closes return
	if running := cmp.Or(strings.Join(s.running, ", "), s.blamed); running != "" {
		text += "; still running: " + running
	}
	timeout := &signal.Timeout{Text: text}
	r.decided, r.err, r.timeout = true, outcome.Join(s.failed, timeout), timeout
	r.mu.Unlock()
	d.Passed.Fire(timeout)
}

// Wait returns the error of the release. If d passes first, it returns what had gone wrong until
// then, and the error of Passed.
func (d *Deadline) Wait() error {
	r := &d.result
	select {
	case <-r.inTime:
	case <-d.Passed.Done():
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.decided { // an outer Deadline has passed, and has reported the failures
		r.decided, r.err = true, d.Passed.Err()
	}
	return r.err
}

// Finish is called once, with the error of the release. If that comes too late for Wait, it
// returns what nobody has been told yet, for the caller to report.
func (d *Deadline) Finish(err error) (late error) {
	r := &d.result
	r.mu.Lock()
	timeout := cmp.Or(r.timeout, d.Passed.Err())
	if timeout == nil {
		r.decided, r.err = true, err
		close(r.inTime)
	}
	r.mu.Unlock()
	if timeout == nil {
		return nil
	}
	return outcome.Without(outcome.Unreported(err, d.reported()), func(member error) bool {
		return outcome.IsOnlyCancellation(member, timeout)
	})
}

// reported returns what the callers of d, and of the Deadlines around it, have been given.
func (d *Deadline) reported() (all error) {
	for ; d != nil; d = d.outer.Load() {
		d.result.mu.Lock()
		all = outcome.Join(all, d.result.err)
		d.result.mu.Unlock()
	}
	return all
}
