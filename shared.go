package tenure

import "github.com/tenure/tenure/internal/share"

// Shared lets concurrent users share one value of r. The first opens it. The last closes it, waits for the close, and gets
// its error. Each call of Shared starts a separate group of users, so make it once and keep the result.
//
// A user who comes during the close waits for it, and then opens a new value. Users who wait for one open share its
// outcome. After a failure the next user tries again, unless there is a [WithFailureBackoff] or the failure is a [RetryAfter].
//
// The open runs on a goroutine of its own, with the values of the first user's context. The close gets the values of the last
// user's; see [WithBaseContext]. A user who cancels returns at once. When all have cancelled, so is the open.
//
// An open that hangs is cancelled even if new users keep coming, but no sooner than a minute after the first has given up;
// docs/semantics.md has the exact rule. For a tighter bound, use Shared(Timeout(r, d)).
func Shared[A, E any](r Resource[A, E], opts ...Option) Resource[A, E] {
	operand("tenure.Shared", r)
	table := newTable("tenure.Shared", func(Unit) Resource[A, E] { return r }, configure("tenure.Shared", opts))
	return fromNode(share.Get[A, E](table, Unit{}))
}
