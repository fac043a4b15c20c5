package tenure

import "github.com/tenure/tenure/internal/share"

// Shared lets concurrent users share one activation of r. The first opens it. The last closes it,
// waits for that, and gets the error. Each call of Shared starts a separate group of users, so make
// it once and keep the result.
//
// There is at most one activation at a time: a newcomer waits until the previous one has closed.
// Callers who wait for one attempt share its outcome. After a failure the next caller tries again,
// unless there is a [WithFailureBackoff] or the failure is a [RetryAfter].
//
// The open runs on a goroutine of its own, with the values of the first caller's context, and the
// close gets those of the last holder; see [WithBaseContext]. A caller who cancels returns at once.
// When all have, the open is cancelled.
//
// An open that hangs is cancelled even if new callers keep coming. The first caller to give up starts
// a timer: the linger, but at least a minute and at most ten. Once it has fired, and all who were waiting
// at its start have left, any other caller gets a fresh open, with twice as long. For a tighter bound, use
// Shared(Timeout(r, d)).
func Shared[A, E any](r Resource[A, E], opts ...Option) Resource[A, E] {
	operand("tenure.Shared", r)
	table := newTable("tenure.Shared", func(Unit) Resource[A, E] { return r }, configure("tenure.Shared", opts))
	return fromNode(share.Get[A, E](table, Unit{}))
}
