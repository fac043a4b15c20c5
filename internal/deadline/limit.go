package deadline

import (
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/timing"
)

// A Limit is how long a release may take.
type Limit struct {
	Clock    clock.Clock
	Duration time.Duration
	Who      string // set the limit; the error of an overrun starts with it
}

// Start lets the time of d run, until stop is called.
func (l Limit) Start(d *Deadline) (stop func()) { return l.start(d, d) }

// Nested starts a Deadline within outer, which may be nil. Its overrun leaves outer as it is.
func (l Limit) Nested(outer *Deadline) (d *Deadline, end func()) {
	d = New()
	return d, l.startWithin(d, outer, d)
}

// Step starts a Deadline for one step of what whole limits. Its overrun is an overrun of
// whole, even if the time of that has not started to run.
func (l Limit) Step(whole *Deadline) (d *Deadline, end func()) {
	d = New()
	return d, l.startWithin(d, whole, whole)
}

func (l Limit) startWithin(d, outer, overruns *Deadline) (end func()) {
	leave, stop := d.Within(outer), l.start(d, overruns)
	return func() {
		stop()
		leave()
	}
}

func (l Limit) start(d, overruns *Deadline) (stop func()) {
	at := l.Clock.Now().Add(l.Duration)
	d.noLaterThan(at)
	timer := new(timing.Timer)
	timer.Start(l.Clock, l.Duration, func() {
		overruns.noLaterThan(at)
		overruns.overrun(fmt.Sprintf("%s: not closed within %v", l.Who, l.Duration))
	})
	return timer.Stop
}
