package tenure

import (
	"cmp"
	"context"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/lease"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/share"
	"github.com/tenure/tenure/internal/tasks"
)

var (
	// ErrExpired is matched by the loss of a [WhileValid] whose value has expired or reached its maximum age.
	ErrExpired = lease.ErrExpired

	// ErrInvalidated is matched by the loss of a [WhileValid] whose shared value has been invalidated.
	ErrInvalidated = lease.ErrInvalidated
)

// Renewing is [ValidUntil] for a lease that can be extended in place, such as Vault's credentials or a floating
// licence. expiry gives the first expiry. For as long as the value is open, renew is called whenever a third of the time
// that is left has passed: after 20 seconds, for a lease of 60. It returns the new expiry, which may be earlier, and whatever
// rests on the value follows. A zero expiry means none, and ends the renewals. Between renewals there is a timer, and no goroutine.
//
// Each renewal starts a new term, and a table refreshes a lease only in the second half of a term. So a healthy lease is never
// replaced. A lease that has reached its issuer's maximum, or cannot be renewed, is replaced as any expiring value is.
//
// A renewal that barely moves the expiry starts no new term, so that a lease at its maximum is recognised even if the issuer
// rounds. A renewal 20 seconds into a term must move the expiry by more than half of that, 10 seconds. So ask for as
// long at each renewal as the open gave. At most eight calls are made in one term.
//
// A failed renewal goes to the error handler, and is tried again. The first retry comes before the middle of the term, or later
// after a [RetryAfter]. A renewal that has taken half the time that was left is cancelled, and is tried again once it has
// returned. No renewal is made after the expiry, and a reply that comes after the expiry is ignored.
//
// An expiry cancels no holder. To say that the lease is gone, return an error that wraps [ErrLost]. That is a loss, as for [Watch],
// and so is a panic. If renew passes on the loss of another resource that it uses, that is only a failed renewal.
//
// The release cancels a running renewal and waits for it before the close. So renew must not wait for that close. In particular it
// must not acquire this value, or one that rests on it, since it could become the last holder.
//
// The context of renew has the values of the acquiring one. The options are [WithClock], [WithErrorHandler] and [WithBaseContext].
func Renewing[A, E any](r Resource[A, E], expiry func(A) time.Time, renew func(context.Context, A) (time.Time, error), opts ...Option) Resource[A, E] {
	const where = "tenure.Renewing"
	misuse.Require(expiry != nil, where, "nil expiry function")
	misuse.Require(renew != nil, where, "nil renew function")
	inner, s := operand(where, r), surroundingsOf(where, opts)
	return withTerm(inner, expiry, func(ctx context.Context, a A, at time.Time) core.Held {
		return lease.Start(lease.Config{
			Clock: s.clock, Handler: s.handler, Values: s.valuesOr(ctx), Origin: renew,
			Renew: func(ctx context.Context) (time.Time, error) { return renew(ctx, a) },
		}, at)
	})
}

// WhileValid is r, except that its holder is cancelled when the value may no longer be used. A stream uses it to end with
// its token, or when its tenant is suspended. That is a loss for this holder, and touches no other. The error matches [ErrLost], and also:
//
//   - [ErrExpired] when the expiry of r has passed, even outside a table, or a shared value that r acquires has
//     reached its maximum age;
//   - [ErrInvalidated] when such a value is invalidated, even if a refresh has replaced it before.
//
// A refresh does not cancel the holder, and the loss starts no pause. Suppose that r is a shared pool that rests on a shared token.
// The token's expiry always reaches the holder. Its invalidation and its maximum age do only if the pool's table has [WithCascade].
//
// The only option that it takes is [WithClock].
func WhileValid[A, E any](r Resource[A, E], opts ...Option) Resource[A, E] {
	inner := operand("tenure.WhileValid", r)
	clock := surroundingsOf("tenure.WhileValid", opts).clock
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		a, held, fail := core.Acquire(ctx, env.Following(), inner)
		if fail != nil || held.Term() == nil {
			return a, held, fail
		}
		return core.Extend(ctx, env, held, func(core.Env) (A, core.Held, *failure.Of[E]) {
			return a, lease.Watch(clock, held.Term()), nil
		})
	})
}

// Keep keeps r open and fresh for as long as the result is held, even if nobody uses it. The value of Keep is itself a
// resource: acquire that to get whichever value of r is current. Keep is like Shared(r, WithCascade()) with a timer in place of traffic.
//
// Acquiring Keep opens r, and fails if that does. When a refresh is due, Keep opens the new value and only then releases the
// old. So a consumer that is a resource, such as Bind(pools.Get(tenant), listen), moves to the next credential without a gap.
//
// A refresh is due at the start of the window. Without [WithRefreshAhead], the window is the second half of the time last granted.
// A refresh that fails is tried again a quarter of the window later. One that hangs times out as in a table, but after half the
// window, which leaves time for another try.
//
// If r has its expiry from a table, give that table WithRefreshAhead. Otherwise the table has no newer value to give, and Keep
// replaces its own only when it expires.
//
// After a loss, an expiry or an invalidation, Keep releases the old value at once, and opens until it has a new one. None of this
// reaches the holder of Keep, and each failure goes to the error handler.
//
//   - After a loss, the open waits until the holders have left and the close has returned. [CloseTimeout] bounds the close.
//   - Between failed opens it pauses by [WithFailureBackoff], by default from 100 ms to 30 s, or for a longer [RetryAfter].
//   - An open that hangs is cancelled after a minute, and the next gets twice as long.
//   - Meanwhile, whoever acquires the value of Keep waits for an open that is running, or gets the last failure during a pause.
//
// Releasing Keep closes what nobody else holds. It waits for that and for the error handler, so the handler must not wait for the
// release. From then on, acquiring its value fails with [ErrNotOpen].
//
// It takes the options of [Shared], and panics on those for a linger, a scope or a capacity. Opens and closes get the
// values of the context that acquired it, unless there is a [WithBaseContext].
func Keep[A, E any](r Resource[A, E], opts ...Option) Resource[Resource[A, E], E] {
	const where = "tenure.Keep"
	operand(where, r)
	c := configure(where, opts)
	misuse.Require(c.Linger == 0 && c.lingerFunc == nil, where, "a linger does not apply, since the value is always kept")
	misuse.Require(c.Owner == nil, where, "WithScope does not apply, since its own release closes the value")
	misuse.Require(c.Capacity == 0, where, "WithCapacity does not apply")
	c.Keeps, c.Cascade = true, true
	c.FirstPause, c.PauseLimit = cmp.Or(c.FirstPause, 100*time.Millisecond), cmp.Or(c.PauseLimit, 30*time.Second)

	return fromFunc(func(ctx context.Context, env core.Env) (Resource[A, E], core.Held, *failure.Of[E]) {
		c := c
		c.Owner, c.Base = new(tasks.Owner), new(contexts.BackgroundOf(c.valuesOr(ctx)))
		table := newTable(where, func(Unit) Resource[A, E] { return r }, c)
		current := share.Get[A, E](table, Unit{})
		return core.Extend(ctx, env, table.Table.Keeper(), func(env core.Env) (Resource[A, E], core.Held, *failure.Of[E]) {
			_, first, fail := core.Acquire(ctx, env, current)
			if fail == nil {
				table.Table.StartKeeping(first)
			}
			return fromNode(current), core.Held{}, fail
		})
	})
}
