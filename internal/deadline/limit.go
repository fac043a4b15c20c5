package deadline

import (
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/signal"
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
	return l.start(d, func(_ time.Time, text string) { d.overrun(text) })
}

// Nested starts a Deadline within outer, which may be nil. Its overrun leaves outer as it is.
func (l Limit) Nested(outer *Deadline) (d *Deadline, end func()) {
	d = New()
	leave, stop := d.Within(outer), l.Start(d)
	return d, func() { stop(); leave() }
}

// Step starts a Deadline for one step of what whole limits. Its overrun is an overrun of whole, even if the
// time of that has not started to run. But if harmless is true by then, only the contexts of the step's closes end.
func (l Limit) Step(whole *Deadline, harmless func() bool) (d *Deadline, end func()) {
	d = New()
	leave, stop := d.Within(whole), l.start(d, func(at time.Time, text string) {
		if harmless() {
			d.Passed.Fire(&signal.Timeout{Text: text})
			return
		}
		whole.noLaterThan(at)
		whole.overrun(text)
	})
	return d, func() { stop(); leave() }
}

func (l Limit) start(d *Deadline, passed func(at time.Time, text string)) (stop func()) {
	at := l.Clock.Now().Add(l.Duration)
	d.noLaterThan(at)
	timer := new(timing.Timer)
	timer.Start(l.Clock, l.Duration, func() { passed(at, fmt.Sprintf("%s: not closed within %v", l.Who, l.Duration)) })
	return timer.Stop
}
