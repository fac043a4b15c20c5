package failure

import "time"

// A RetryHint is what a failure says, at one moment, about when to try again. The zero RetryHint says nothing.
type RetryHint struct {
	// Left is what is left of the pause. If Asked is false, the pause is the backoff of a key that the acquisition needs.
	Left time.Duration
	// Asked is set if the backend asked for the pause, as by RetryAfter. A Left of zero then says that
	// nothing is wrong with the backend.
	Asked bool
	// Least is the least that a Retry should wait. Until then a key is in a pause, and a try would only get its last failure.
	Least time.Duration
}

// Countdown returns a function that gives a as it stands at each call. elapsed says how old a is, by
// the clock of whoever made it. A hint cannot be a point in time, because an open has no clock, and the
// tables of one stack may have different ones.
func (a RetryHint) Countdown(elapsed func() time.Duration) func() RetryHint {
	return func() RetryHint {
		passed := max(elapsed(), 0)
		return RetryHint{Left: less(a.Left, passed), Asked: a.Asked, Least: less(a.Least, passed)}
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
	sum := RetryHint{Left: max(a.Left, b.Left), Asked: a.Asked || b.Asked, Least: max(a.Least, b.Least)}
	switch { // a pause that was asked for is exact
	case a.Asked && !b.Asked:
		sum.Left = a.Left
	case b.Asked && !a.Asked:
		sum.Left = b.Left
	}
	return sum
}

// either is the hint for a try that needs only one of them. Such a try still calls both backends,
// so the longest pause that was asked for counts.
func either(a, b RetryHint) RetryHint {
	sum := both(a, b)
	sum.Least = min(a.Least, b.Least)
	if !sum.Asked && a.Left > 0 && b.Left > 0 {
		sum.Left = min(a.Left, b.Left)
	}
	return sum
}
