package tenure

import (
	"time"

	"github.com/tenure/tenure/internal/outcome"
)

// RetryAfter returns err with the backend's own word on when to try again, such as that of a Retry-After
// header. The result has the text of err and wraps it. If err is nil, so is the result. A negative d counts as zero.
//
// Return it from an open, or from a monitor of [Watch]. The key of a [Shared], [Memo] or [Table] then
// pauses for exactly d: its callers get this failure at once, and nothing is opened or refreshed. That holds
// with or without [WithFailureBackoff], and beyond its limit. A value that is open goes on serving.
// [Table.Invalidate] and [Table.Refresh] end the pause. [Retry] waits for d, or its own pause if that is longer.
//
// Zero says that nothing is wrong with the backend, as for an ordinary refusal or a value that was ended on
// purpose. No pause starts, and the pauses of WithFailureBackoff start afresh.
//
// Any error or typed refusal can say the same, by having the method that the result has:
//
//	PauseBeforeRetry() time.Duration
//
// If several are joined, the longest counts. The error that a caller gets during the pause has that method
// too, and it gives the time that is left. During a pause of WithFailureBackoff, callers get the failure as it was.
func RetryAfter(err error, d time.Duration) error { return outcome.RetryAfter(err, d) }
