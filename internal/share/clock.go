package share

import (
	"math"
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// never is a time that does not come.
const never = time.Duration(math.MaxInt64)

// An instant is one reading of the table's clock. Its times are durations since the table's epoch.
type instant struct {
	elapsed time.Duration // monotonic, so it stands still while the machine sleeps
	wall    time.Duration // by the time of day, or unread
}

// unread is the wall time of an instant that was read without it, which takes half as long.
const unread = time.Duration(math.MinInt64)

func (t *Table) readClock(withWall bool) instant {
	if !withWall {
		return instant{t.config.Clock.Since(t.epoch), unread}
	}
	now := t.config.Clock.Now()
	if t.config.Clock == timing.Real { // whose Now has both readings
		return instant{now.Sub(t.epoch), t.wallOf(now)}
	}
	return instant{t.config.Clock.Since(t.epoch), t.wallOf(now)}
}

func (t *Table) wallOf(at time.Time) time.Duration {
	return time.Duration(at.UnixNano() - t.epoch.UnixNano())
}

// since returns a function that says how long ago then was. It calls the clock.
func (t *Table) since(then time.Duration) func() time.Duration {
	return func() time.Duration { return t.readClock(false).elapsed - then }
}

// A timer calls a function under the table's mutex, which also guards it. The zero timer is stopped.
type timer struct {
	running *timing.Timer
	at      time.Duration
}

// setTimerLocked has fireLocked called at the given time. If the timer is already set for that time or
// an earlier one, it is left alone, since a busy key would otherwise make a timer for each use. A caller
// whose timer may be set already must therefore expect fireLocked to come early, and set it again.
func (t *Table) setTimerLocked(timer *timer, at time.Duration, fireLocked func()) {
	if at == never || timer.running != nil && timer.at <= at {
		return
	}
	t.stopTimerLocked(timer)
	running, after := new(timing.Timer), at-t.now.elapsed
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
func (t *Table) afterLocked(d time.Duration) time.Duration { return timing.Later(t.now.elapsed, d) }

func (t *Table) stopTimerLocked(timer *timer) {
	if timer.running != nil {
		t.afterUnlockLocked(timer.running.Stop)
		timer.running = nil
	}
}
