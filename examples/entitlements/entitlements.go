package main

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A request asks for one user's right to one feature.
type request struct{ user, feature string }

// An entitlement is a seat on the licence server, or the server's refusal. A server
// that cannot be reached has refused nothing, so that is an ordinary error.
type entitlement = tenure.Resource[*seat, refusal]

// After a failed dial, a user's requests fail at once for a pause that grows between these.
const firstPause, longestPause = 100 * time.Millisecond, time.Second

// connection connects as user. If the connection breaks, every seat on it is lost too.
func connection(addr, user string) tenure.Resource[*client, error] {
	dialled := tenure.FromCloser(func(ctx context.Context) (*client, error) { return dial(ctx, addr, user) })
	return tenure.Watch(dialled, func(ctx context.Context, c *client) error { return c.awaitDisconnection(ctx) })
}

// grant takes a seat through c. If the server revokes it, its holders are cancelled.
func grant(c *client, feature string) entitlement {
	granted := tenure.NewTyped(func(context.Context) (tenure.Result[*seat, refusal], error) {
		s, refused, err := c.take(feature)
		if refused != "" {
			return tenure.Err[*seat](refused), nil
		}
		return tenure.Ok[refusal](s), err
	}, func(_ context.Context, s *seat) error { s.free(); return nil })
	return tenure.Watch(granted, func(ctx context.Context, s *seat) error { return s.awaitRevocation(ctx) })
}

// seatOn holds conn, and a seat on top of it. Hold makes a failed dial an ordinary
// error, and HoldTyped passes on the server's refusal.
func seatOn(conn tenure.Resource[*client, error], feature string) entitlement {
	return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[refusal]) (*seat, error) {
		c, err := tenure.Hold(ctx, f.Frame, conn)
		if err != nil {
			return nil, err
		}
		return tenure.HoldTyped(ctx, f, grant(c, feature))
	})
}

// shared keeps one connection for each user and one seat for equal requests, and
// keeps both for a while after their last use. When owner closes, they go at once.
//
// Only the connections back off. If the seats did, a refused or revoked seat would
// also start a pause, though the server is well.
func shared(addr string, warm time.Duration, owner *scope.Scope, o tenure.Observer) func(request) entitlement {
	connections := tenure.Memo(func(user string) tenure.Resource[*client, error] {
		return connection(addr, user)
	}, tenure.WithFailureBackoff(firstPause, longestPause), tenure.WithScope(owner), tenure.WithObserver("connection", o))

	seats := tenure.Memo(func(r request) entitlement {
		return seatOn(connections(r.user), r.feature)
	}, tenure.WithScope(owner), tenure.WithObserver("seat", o))

	return func(r request) entitlement {
		return tenure.DelayedRelease(seats(r), warm, tenure.WithScope(owner), tenure.WithErrorHandler(logUnlessLost))
	}
}

// logUnlessLost gets the failures of seats that are only being kept warm. Losing one
// harms no request, and an outage loses them all, so that is not worth a line each.
func logUnlessLost(err error) {
	if !errors.Is(err, tenure.ErrLost) {
		slog.Error("releasing a seat", "error", err)
	}
}

// unshared, for comparison, connects and takes a seat for every request.
func unshared(addr string) func(request) entitlement {
	return func(r request) entitlement { return seatOn(connection(addr, r.user), r.feature) }
}
