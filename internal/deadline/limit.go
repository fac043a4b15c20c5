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
func (l Limit) Start(d *Deadline) (stop func()) {
	at := l.Clock.Now().Add(l.Duration)
	d.noLaterThan(at)
	return l.overrunAt(at, d, nil)
}

// Nested starts a Deadline within outer, which may be nil. Its overrun leaves outer as it is.
func (l Limit) Nested(outer *Deadline) (d *Deadline, end func()) {
	d = New()
	leave, stop := d.Within(outer), l.Start(d)
	return d, func() { stop(); leave() }
}

// Step starts a Deadline for one step of what whole limits. If the step takes too long, whole overruns, even
// if its own time has not started to run.
//
// excused may be nil. Otherwise the step may go on if excused is true when its time is up. The closes of such a
// step are not shown a deadline, since a context must keep one that it has shown. They are cancelled if whole overruns.
func (l Limit) Step(whole *Deadline, excused func() bool) (d *Deadline, end func()) {
	d = New()
	at := l.Clock.Now().Add(l.Duration)
	if excused == nil {
		d.noLaterThan(at)
	} else {
		d.cancelsWithoutTime = true
	}
	leave, stop := d.Within(whole), l.overrunAt(at, whole, excused)
	return d, func() { stop(); leave() }
}

func (l Limit) overrunAt(at time.Time, d *Deadline, excused func() bool) (stop func()) {
	timer := new(timing.Timer)
	timer.Start(l.Clock, l.Duration, func() {
		if excused == nil || !excused() {
			d.noLaterThan(at)
			d.overrun(fmt.Sprintf("%s: not closed within %v", l.Who, l.Duration))
		}
	})
	return timer.Stop
}
