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
// whoever has acquired it and not yet released it. An activation is one opened value, from its open
// to the end of its close. An attempt is one try at opening a shared value.
//
// A refusal is the "no" of an open: the E of a Resource[A, E]. A cancellation, a timeout, a panic,
// a failed close and a loss, which is the death of a value while it is held, are errors and not
// refusals. [Use] and [Open] return both as one error; [UseTyped] and [With] keep them apart. If
// several things go wrong, errors.Is and errors.As find each.
//
// A function that builds a Resource panics on misuse, such as a nil function, a zero Resource or
// an [Option] that does not apply. A function that can return an error returns one.
//
// Start with docs/guide.md, or with docs/monad.md if you know monads. The full contract is
// in docs/semantics.md.
package tenure
