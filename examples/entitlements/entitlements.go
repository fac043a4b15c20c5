package main

import (
	"context"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A request asks for one user's right to one feature.
type request struct{ user, feature string }

// An entitlement is a seat on the licence server, or a typed refusal.
type entitlement = tenure.Resource[*seat, *refusal]

func connection(addr, user string) tenure.Resource[*client, error] {
	return tenure.FromCloser(func(ctx context.Context) (*client, error) { return dial(ctx, addr, user) })
}

// seatOn takes a seat over conn. If the server revokes it, its holders are cancelled.
func seatOn(conn tenure.Resource[*client, error], feature string) entitlement {
	granted := tenure.Bind(conn, func(c *client) tenure.Resource[*seat, error] {
		return tenure.FromCloser(func(context.Context) (*seat, error) { return c.take(feature) })
	})
	watched := tenure.Watch(granted, func(ctx context.Context, s *seat) error { return s.awaitRevocation(ctx) })
	return tenure.MapError(watched, asRefusal)
}

// shared keeps one connection for each user and one seat for equal requests, and
// keeps both for a while after their last use. When owner closes, they go at once.
func shared(addr string, warm time.Duration, owner *scope.Scope, o tenure.Observer) func(request) entitlement {
	connections := tenure.Memo(func(user string) tenure.Resource[*client, error] {
		return connection(addr, user)
	}, tenure.WithScope(owner), tenure.WithObserver("connection", o))

	seats := tenure.Memo(func(r request) entitlement {
		return seatOn(connections(r.user), r.feature)
	}, tenure.WithScope(owner), tenure.WithObserver("seat", o))

	return func(r request) entitlement {
		return tenure.DelayedRelease(seats(r), warm, tenure.WithScope(owner))
	}
}

// unshared, for comparison, connects and takes a seat for every request.
func unshared(addr string) func(request) entitlement {
	return func(r request) entitlement { return seatOn(connection(addr, r.user), r.feature) }
}
