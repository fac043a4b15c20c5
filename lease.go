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
// licence. For as long as the value is open, renew is called whenever a third of the time that is left has passed.
// It returns the new expiry, which may be earlier, and whatever rests on the value follows. A zero expiry means none,
// and ends the renewals. Between renewals there is a timer, and no goroutine.
//
// A table refreshes ahead only in the second half of the lease's latest term, so a healthy lease is never replaced. One
// that has reached its issuer's maximum, or cannot be renewed, is replaced as any expiring value is. A renewal that
// barely moves the expiry counts as reaching the maximum: a new term starts only when the expiry has moved by more than half the time
// since the term began. So ask for as long at each renewal as the open gave. At most eight calls are made in one term.
//
// A failed renewal goes to the error handler and is tried again: the first time before the middle of the term, or later
// if it is a [RetryAfter]. A renewal that has taken half the time that was left is cancelled, and tried again when it has
// returned. None is made after the expiry, and a reply that comes after the expiry is ignored. The expiry is no loss.
//
// To say that the lease is gone, return an error that wraps [ErrLost]. That is a loss, as for [Watch], and so is a panic. The
// loss of another resource that renew uses is only a failed renewal.
//
// The release cancels a running renewal and waits for it before the close, so renew must not wait for that close. In particular it must
// not acquire this value, or one that rests on it, since it could become the last holder. Its context has the values of the acquiring one.
// The options are [WithClock], [WithErrorHandler] and [WithBaseContext].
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

// WhileValid is r, lost when it may no longer be used. A stream uses it to end with its token, or when
// its tenant is suspended. The loss cancels this holder's body and touches no other holder. It matches [ErrLost], and:
//
//   - [ErrExpired] when the expiry of r has passed, even outside a table, or a shared value that r acquires has
//     reached its maximum age;
//   - [ErrInvalidated] when such a value is invalidated, even if a refresh has replaced it before.
//
// A refresh does not end it, and the loss starts no pause. If a shared value rests on another, its table
// needs [WithCascade] to pass on that one's invalidation and maximum age. The option is [WithClock].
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

// Keep keeps r open and fresh for as long as the result is held, with no traffic. Its value is a resource that stands for
// whichever activation of r is current. It is like Shared(r, WithCascade()) with a timer that uses it.
//
// Its open opens r, and fails if that does. When a refresh is due, it opens the new value and only then releases the
// old. So a consumer that is a resource, such as Bind(pools.Get(tenant), listen), moves to the next credential without a
// gap. Without [WithRefreshAhead], a refresh is due in the second half of the value's term. But if r has its expiry from
// a table, give that table WithRefreshAhead, or Keep replaces the value only when it expires. A refresh that hangs is cancelled
// after half the window, or its grace if that is longer; see WithRefreshAhead.
//
// After a loss, an expiry or an invalidation it releases the old value at once and opens another, until one succeeds. As in Shared, the
// open after a loss waits until the holders have left and the close has returned; [CloseTimeout] bounds the close. None of this
// reaches the holder of Keep. Each failure goes to the error handler. Until a valid value is in service, the opens follow
// [WithFailureBackoff], by default from 100 ms to 30 s, or a longer [RetryAfter]. One that hangs is cancelled after a minute, and the next
// gets twice as long. Meanwhile a user of Keep's value waits for a running open, and gets the last failure during a pause.
//
// Its release closes what nobody else holds, and waits for that and for the error handler, which therefore must not wait for the
// release. From then on its value fails with [ErrNotOpen].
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
