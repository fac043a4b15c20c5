package main

import (
	"context"
	"errors"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// pools has a pool for each tenant that is in use, on a lease of its own.
type pools struct {
	*tenure.Table[*tenant, *pool, error]
	settings
}

func newPools(s settings, v *vault, owner *scope.Scope) pools {
	open := func(t *tenant) tenure.Resource[*pool, error] {
		if t.suspended.Load() {
			return tenure.Fail[*pool](tenure.RetryAfter(errSuspended, 0)) // no outage, so no pause
		}
		issued := tenure.New(func(ctx context.Context) (lease, error) { return v.issue(ctx, t.name) }, v.revoke)
		renewed := tenure.Renewing(issued, lease.firstExpiry, v.renew, tenure.WithErrorHandler(s.report))
		return tenure.Bind(renewed, func(l lease) tenure.Resource[*pool, error] {
			opened := tenure.FromCloser(func(ctx context.Context) (*pool, error) { return openPool(ctx, s.database, l) })
			return tenure.Watch(tenure.Timeout(opened, s.callTime), awaitRefusedLogin)
		})
	}
	return pools{tenure.NewTable(open,
		tenure.WithRefreshAhead(time.Minute), // replaces a lease that Vault will not extend
		tenure.WithLingerFunc(func(t *tenant) time.Duration { return s.lingers[t.plan] }),
		tenure.WithFailureBackoff(s.firstPause, s.longestPause),
		tenure.WithScope(owner), // revokes the idle leases at exit
		tenure.WithErrorHandler(s.report)), s}
}

// consumer listens for as long as it is held. Each listener starts before the one that it replaces stops.
func (all pools) consumer(t *tenant) tenure.Resource[tenure.Unit, error] {
	listening := tenure.Bind(all.Get(t), func(p *pool) tenure.Resource[*listener, error] {
		opened := tenure.FromCloser(func(ctx context.Context) (*listener, error) { return listen(ctx, all.settings, p) })
		return tenure.Watch(tenure.Timeout(opened, all.callTime), receive)
	})
	return tenure.Ignore(tenure.Keep(listening,
		tenure.WithFailureBackoff(all.firstPause, all.longestPause), tenure.WithErrorHandler(all.report)))
}

// stream runs send on one pool after another, as each expires. A suspension cancels it for good.
func (all pools) stream(ctx context.Context, t *tenant, send func(context.Context, *pool) error) error {
	for {
		err := tenure.Use(ctx, tenure.WhileValid(all.Get(t)), send)
		if !errors.Is(err, tenure.ErrExpired) {
			return err
		}
	}
}

// rotate moves every open pool to a new lease, and the consumer follows. Nobody waits or is cancelled.
func (all pools) rotate(ctx context.Context) (err error) {
	for t := range all.Keys() {
		err = errors.Join(err, all.Refresh(ctx, t))
	}
	return err
}

// suspend refuses new requests, and ends the streams and the listener. The last to leave revokes the lease.
func (all pools) suspend(t *tenant) {
	t.suspended.Store(true) // first, or a request could open the pool again
	all.Invalidate(t)
}
