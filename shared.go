package tenure

// Shared lets concurrent users share one activation of r: the first opens it,
// and the last closes it, waits, and gets the error. Each call of Shared starts
// a separate group of users, so keep the result.
//
// At most one activation exists at a time: a newcomer waits for a close, or an
// abandoned open, to finish. Callers that wait for one attempt share its
// outcome, and a failure is never cached.
//
// The attempt runs on a goroutine of its own, with the values of the first
// caller's context. A caller who cancels returns at once; when all have, the
// attempt is cancelled. The close sees the last holder's context values and exit.
func Shared[A, E any](r Resource[A, E], opts ...Option) Resource[A, E] {
	operand("tenure.Shared", r)
	return fromNode(newTable(func(Unit) Resource[A, E] { return r }, configure("tenure.Shared", opts)).Get(Unit{}))
}
