// Package tenure composes things that must be closed: connections, leases, transactions,
// seats on a licence.
//
// A [Resource] pairs an open with its close. It is only a recipe: nothing is opened until it is
// used. Whatever is opened is closed exactly once, in reverse order, however the use ends.
// Resources form a monad, after Jane Street's Async_extended.Resource for OCaml.
//
//   - Define one with [New], [Bracket], [FromCloser], [FromCallback], [NewTyped] or [Create].
//   - Use it with [Use], [UseTyped], [With], [UseAsync], [Open] or [Generate].
//   - Build on it with [Bind], [Map], [All] or [Do], or in parallel with [Par2] or [ParAll].
//   - Deal with failure by [Retry], [Fallback], [Recover], [Race], [Timeout] or [CloseTimeout].
//   - Share it among concurrent users with [Shared], [Memo] or [NewTable], and keep it open
//     between uses with [WithLinger] or [DelayedRelease].
//   - Replace it on its issuer's terms with [ValidUntil], [RefreshAt], [WithRefreshAhead] and [RetryAfter].
//   - Extend a lease with [Renewing], and have what rests on it follow with [WithCascade], [Keep] and [WhileValid].
//   - Notice that it has died with [Watch], and see what it does with [Observe].
//
// Package service runs a whole program as one resource.
//
// # Words
//
// To acquire a resource is to run its opens, and to release it is to run its closes. A holder is
// whoever has acquired it and not yet released it. A body is the function that you give to [Use]. A session
// that is opened with a connection rests on that connection. An activation is one opened value, from its open
// to the end of its close.
//
// A table is a [Shared], a [Memo] or a [Table]. An attempt is one try at opening a key of a table. A value is
// retired when the table no longer hands it out; its holders keep it until they are done. To refresh a value is to open a
// new one while the old one still serves. To renew a lease is to extend it in place. During a pause, which follows a
// failure, a key opens nothing, and its callers get that failure.
//
// A refusal is the "no" of an open: the E of a Resource[A, E]. A loss is the death of a value while it is held.
// A loss, a cancellation, a timeout, a panic and a failed close are errors, not refusals. [Use] and [Open] return
// both kinds as one error; [UseTyped] and [With] keep them apart. If several things go wrong, errors.Is and errors.As find each.
//
// A function that builds a Resource panics on misuse, such as a nil function, a zero Resource or
// an [Option] that does not apply. A function that can return an error returns one.
//
// Start with docs/guide.md, or with docs/monad.md if you know monads. The full contract is
// in docs/semantics.md.
package tenure
