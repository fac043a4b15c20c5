package share

import (
	"math"
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// never is a time that does not come.
const never = time.Duration(math.MaxInt64)

// A timer calls a function under the table's mutex, which also guards it. The zero timer is stopped.
type timer struct {
	running *timing.Timer
	at      time.Duration
}

// setTimerLocked has fireLocked called at the given time. If the timer is already set for that time or
// an earlier one, it is left alone, since a busy key would otherwise make a timer for each use. So
// fireLocked must look at the time, and set the timer again if it has come early.
func (t *Table) setTimerLocked(timer *timer, at time.Duration, fireLocked func()) {
	if at == never || timer.running != nil && timer.at <= at {
		return
	}
	t.stopTimerLocked(timer)
	running, after := new(timing.Timer), at-t.now
	timer.running, timer.at = running, at
	t.afterUnlockLocked(func() {
		running.Start(t.config.Clock, after, func() {
			t.lock()
			defer t.unlock()
			if timer.running == running {
				timer.running = nil
				fireLocked()
			}
		})
	})
}

// afterLocked returns the time that is d from now, or never if that is too far off.
func (t *Table) afterLocked(d time.Duration) time.Duration { return timing.Later(t.now, d) }

func (t *Table) stopTimerLocked(timer *timer) {
	if timer.running != nil {
		t.afterUnlockLocked(timer.running.Stop)
		timer.running = nil
	}
}
