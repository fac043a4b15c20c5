package failure

import "time"

// A RetryHint is what a failure says, at one moment, about when to try again. The zero RetryHint says nothing.
type RetryHint struct {
	// Remaining is what is left of the pause. If Asked is false, the pause is the backoff of a key that the acquisition needs.
	Remaining time.Duration
	// Asked is set if the backend asked for the pause, as by RetryAfter. A Remaining of zero then says that
	// nothing is wrong with the backend.
	Asked bool
	// MinWait is the least that a Retry should wait. Until then a key is in a pause, and a try would only get its last failure.
	// It can be less than Remaining. If one side of a Fallback has asked for a minute, and the key of the other
	// pauses for five seconds, Remaining is the minute and MinWait is five seconds.
	MinWait time.Duration
}

// Countdown returns a function that gives h as it stands at each call. elapsed says how old h is, by
// the clock of whoever made it. A hint cannot be a point in time, because an open has no clock, and the
// tables of one stack may have different ones.
func (h RetryHint) Countdown(elapsed func() time.Duration) func() RetryHint {
	return func() RetryHint {
		passed := max(elapsed(), 0)
		return RetryHint{Remaining: less(h.Remaining, passed), Asked: h.Asked, MinWait: less(h.MinWait, passed)}
	}
}

// less returns what is left of a pause. One that is over keeps a nanosecond, since zero means that there was none.
func less(pause, passed time.Duration) time.Duration {
	if pause == 0 {
		return 0
	}
	return max(pause-passed, 1)
}

// both is the hint for a try that needs two things which have failed.
func both(a, b RetryHint) RetryHint {
	sum := RetryHint{Remaining: max(a.Remaining, b.Remaining), Asked: a.Asked || b.Asked, MinWait: max(a.MinWait, b.MinWait)}
	switch { // a pause that was asked for is exact
	case a.Asked && !b.Asked:
		sum.Remaining = a.Remaining
	case b.Asked && !a.Asked:
		sum.Remaining = b.Remaining
	}
	return sum
}

// either is the hint for a try that needs only one of them. Such a try still calls both backends,
// so the longest pause that was asked for counts.
func either(a, b RetryHint) RetryHint {
	sum := both(a, b)
	sum.MinWait = min(a.MinWait, b.MinWait)
	if !sum.Asked && a.Remaining > 0 && b.Remaining > 0 {
		sum.Remaining = min(a.Remaining, b.Remaining)
	}
	return sum
}
