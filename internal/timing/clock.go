package timing

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/benbjohnson/clock"
)

// Real is the clock that is used when none is given.
var Real = clock.New()

var start = time.Now()

// After is c.Now().Add(d), for measuring durations. On the real clock it saves reading the time of day.
func After(c clock.Clock, d time.Duration) time.Time {
	if c == Real && d >= 0 {
		return start.Add(Later(time.Since(start), d))
	}
	return c.Now().Add(d)
}

// Stopwatch returns a function that says how much time has passed on c since this call.
func Stopwatch(c clock.Clock) (elapsed func() time.Duration) {
	start := c.Now()
	return func() time.Duration { return c.Since(start) }
}

// Until returns how long it is from now to then, by the monotonic or the wall reading, whichever
// is sooner. It is never negative.
func Until(then, now time.Time) time.Duration {
	return max(min(then.Sub(now), then.Round(0).Sub(now)), 0)
}

// CanStandStill reports whether c, which has just told the time now, may tell the same time for
// events that follow each other. A mock does, and so does the real clock in a synctest bubble,
// where its times have no monotonic reading.
func CanStandStill(c clock.Clock, now time.Time) bool {
	return c != Real || now == now.Round(0) //nolint:staticcheck // Equal would ignore the monotonic reading
}

// Same reports whether a and b are known to be one clock.
func Same(a, b clock.Clock) (same bool) {
	if a == Real {
		return b == Real
	}
	defer func() { _ = recover() }() // a clock's type need not be comparable
	return a == b
}

// Later returns now+d for d >= 0, or the end of time if that is sooner.
func Later(now, d time.Duration) time.Duration {
	if now+d < now {
		return math.MaxInt64
	}
	return now + d
}

// Doubled returns twice d, or limit if that is less.
func Doubled(d, limit time.Duration) time.Duration { return min(Later(d, d), limit) }

// Jittered returns d, shortened at random by up to a half.
func Jittered(d time.Duration) time.Duration { return d - UpTo(d/2+1) }

// UpTo returns a random duration below d, or zero.
func UpTo(d time.Duration) time.Duration {
	if d <= 0 {
		return 0
	}
	return rand.N(d)
}
