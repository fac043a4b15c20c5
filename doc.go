// Package tenure composes things that must be released: connections, leases,
// transactions, seats on a licence.
//
// A [Resource] pairs an acquire with its release. It is only a recipe: nothing
// is opened until it is used, and whatever is opened is released exactly once,
// in reverse order, however the use ends.
//
//   - Define one with [New], [Bracket], [FromCloser], [FromCallback] or [Create].
//   - Build on it with [Bind], [Map], [All] or [Do]; in parallel with [Par2] or
//     [ParAll]; with alternatives by [Race], [Recover], [Retry] or [Timeout].
//   - Share it among concurrent users with [Shared], [Memo] or [NewTable], and
//     keep it warm with [WithLinger] or [DelayedRelease].
//   - Notice that it has died with [Watch], and see what it does with [Observe].
//   - Use it with [Use], [With], [Open] or [Generate].
//
// # Outcomes
//
// The E of a Resource[A, E] is its refusal: the answer "no" from an acquire.
// Cancellation, a timeout, a panic, a loss and a failed release are errors
// beside it. [Use] and [Open] fold both into one error; [With] and Acquire keep
// them apart. If several things go wrong, errors.Is and errors.As find each.
//
// A function that builds a Resource panics on misuse, such as a nil function, a
// zero Resource or an [Option] that does not apply. A function that can return
// an error returns one.
//
// The full contract is in docs/semantics.md.
package tenure
