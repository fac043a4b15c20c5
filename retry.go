package tenure

import (
	"context"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/timing"
)

// A Backoff starts a series of pauses. Each call of next gives the pause before
// another try, or a negative duration to give up.
//
// The NextBackOff method of github.com/cenkalti/backoff is such a next:
//
//	func() func() time.Duration { return backoff.NewExponentialBackOff().NextBackOff }
type Backoff func() (next func() time.Duration)

// Exponential is a Backoff for at most the given number of tries. The pauses start
// at first and double up to limit, each shortened at random by up to a half. It
// panics unless tries is positive and 0 <= first <= limit.
func Exponential(tries int, first, limit time.Duration) Backoff {
	misuse.Require(tries > 0, "tenure.Exponential", "the number of tries must be positive")
	misuse.Require(0 <= first && first <= limit, "tenure.Exponential", "need 0 <= first <= limit")
	return func() func() time.Duration {
		left, ceiling := tries, first
		return func() time.Duration {
			left--
			if left <= 0 {
				return -1
			}
			pause := timing.Jittered(ceiling)
			ceiling = timing.Doubled(ceiling, limit)
			return pause
		}
	}
}

// A RetryPolicy says which failures [Retry] tries again after, and when.
type RetryPolicy struct {
	// Backoff is called at the first failure of each acquisition. It is required.
	Backoff Backoff
	// If reports whether a failure, as [Use] would return it, is worth another try.
	// If it is nil, all are.
	If func(error) bool
}

// Retry is r, acquired again after a failure for as long as the policy allows. Whatever a try had acquired is released
// before the pause. If Retry gives up, it returns the last failure. If it is cancelled, it returns that failure and the cancellation.
//
// It can retry a refusal, a timeout, a loss during the acquisition, a full table and the error of [NewTyped] or [Create]. It
// never retries after a cancellation, a panic, misuse or a failed release, and never runs a body again.
//
// If the failure has a [RetryAfter] that is longer than the policy's pause, Retry waits that long. If r is a key that is in a pause
// of [WithFailureBackoff], an earlier try would only get the same failure. So Retry waits for that pause to end too, except in two cases:
//
//   - The wait would pass the deadline of the context, and Retry is on the real clock. [Timeout] sets no such deadline.
//   - A [Fallback] or [Recover] around the Retry would take the failure, and there is no table between the two.
//
// It then keeps to the policy's pauses, of at least a millisecond. So a short Retry soon gives up with the key's error.
func Retry[A, E any](r Resource[A, E], policy RetryPolicy, opts ...Option) Resource[A, E] {
	misuse.Require(policy.Backoff != nil, "tenure.Retry", "nil Backoff function")
	inner := operand("tenure.Retry", r)
	c := surroundingsOf("tenure.Retry", opts).clock
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		env = env.WithFailureSignal(nil)
		var next func() time.Duration
		last := new(failure.Of[E])
		for {
			a, held, fail := core.Acquire(ctx, env, inner)
			held, fail = core.Conclude(ctx, env, held, fail, nil)
			if fail == nil {
				return a, held, nil
			}
			if fail.Canceled != nil {
				return core.Fail[A](last.With(fail))
			}
			if !fail.Retryable() {
				return core.Fail[A](fail)
			}
			hint := fail.RetryHint()
			asked := hint.Asked && hint.Remaining > 0
			if asked {
				fail = fail.WithRetryHint(hint.Countdown(timing.Stopwatch(c)))
			}
			interrupted := func() {}
			pause, _, broken := core.Handling(env, fail, func() (pause time.Duration, _ core.Held, _ *failure.Of[E]) {
				if policy.If != nil && !policy.If(fail.Flatten()) {
					return -1, core.Held{}, nil
				}
				if next == nil {
					next = policy.Backoff()
				}
				pause = next()
				if pause >= 0 && asked {
					interrupted = env.AnnouncePause(ctx, fail, hint.Remaining)
				}
				return pause, core.Held{}, nil
			})
			switch {
			case broken != nil:
				return core.Fail[A](broken)
			case pause < 0:
				return core.Fail[A](fail)
			}
			hurried := core.Catches(env.Catch(), fail) || passesDeadline(ctx, c, hint.MinWait)
			stopped := sleep(ctx, env, c, pauseFor(pause, hint, hurried))
			last = fail
			switch {
			case stopped != nil && asked:
				interrupted()
				return core.Fail[A](fail.ReportedLate().With(&failure.Of[E]{Canceled: stopped}))
			case stopped != nil:
				return core.Fail[A](fail.With(&failure.Of[E]{Canceled: stopped}))
			case asked: // that pause is over, and says nothing about how the next try fails
				last = fail.WithRetryHint(func() (none failure.RetryHint) { return none })
			}
		}
	})
}

// pauseFor returns how long Retry sleeps, if its policy says own. Until hint.MinWait has passed, a try would only get
// the failure of a key that is backing off. hurried says that waiting for that would cost the caller its deadline or its fallback.
func pauseFor(own time.Duration, hint failure.RetryHint, hurried bool) time.Duration {
	if hint.Asked {
		own = max(own, hint.Remaining)
	}
	if hurried && hint.MinWait > own {
		return max(own, leastPause)
	}
	return max(own, hint.MinWait)
}

// leastPause keeps a policy without pauses from spinning on a key that is backing off.
const leastPause = time.Millisecond

// passesDeadline reports whether ctx will have ended after d on c. A deadline says nothing about a fake clock.
func passesDeadline(ctx context.Context, c clock.Clock, d time.Duration) bool {
	deadline, ok := ctx.Deadline()
	return ok && c == timing.Real && time.Until(deadline) <= d
}

// sleep returns nil after d, or else why the acquisition was told to stop.
func sleep(ctx context.Context, env core.Env, c clock.Clock, d time.Duration) (stopped error) {
	elapsed, timer := make(chan struct{}), new(timing.Timer)
	timer.Start(c, d, func() { close(elapsed) })
	defer timer.Stop()
	done := ctx.Done()
	select {
	case <-elapsed:
	case <-done:
	case <-env.Abort.Done():
	}
	return env.Interrupted(ctx, done)
}

// RetryAfter wraps err with how long the backend has asked you to wait, as by a Retry-After header. The result has
// the text of err. If err is nil, so is the result. A negative d counts as zero.
//
// Return it from an open, or from a monitor of [Watch]. The key of a [Shared], [Memo] or [Table] then pauses for exactly d: its
// callers get this failure at once, and nothing is opened or refreshed. That holds with or without [WithFailureBackoff], and beyond
// its limit. A value that is open goes on serving. [Table.Invalidate] and [Table.Refresh] end the pause. [Retry] waits for d, or for
// its own pause if that is longer.
//
// A d of zero says that nothing is wrong with the backend, as for an ordinary refusal or a value that was ended on
// purpose. No pause starts, and the next pause of WithFailureBackoff is its shortest again.
//
// Any error or typed refusal can ask for a pause by itself, by having the method that the result has:
//
//	PauseBeforeRetry() time.Duration
//
// If several errors ask, as when every racer of a [Race] fails, the longest pause counts. During the pause, the error that
// a caller gets has that method too, and it gives the time that is left. During a pause of WithFailureBackoff, the error is unchanged.
func RetryAfter(err error, d time.Duration) error { return outcome.RetryAfter(err, d) }
