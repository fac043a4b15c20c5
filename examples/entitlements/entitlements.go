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

const (
	// After a failure, a key's requests fail at once for a pause that grows between these.
	firstPause, longestPause = 100 * time.Millisecond, time.Second
	// No request starts on a seat that has less than this left.
	margin = 200 * time.Millisecond
	// A busy seat is refreshed this long before that, but not in the first half of its life.
	refreshAhead = 30 * time.Second
)

// connection connects as user. If the connection breaks, every seat on it is lost too.
func connection(server dialer, user string) tenure.Resource[*client, error] {
	dialled := tenure.FromCloser(func(ctx context.Context) (*client, error) { return dial(ctx, server, user) })
	return tenure.Watch(dialled, func(ctx context.Context, c *client) error { return c.awaitDisconnection(ctx) })
}

// grant takes a seat through c, for as long as the server says. If the server revokes it, its holders are cancelled.
func grant(c *client, feature string) entitlement {
	granted := tenure.NewTyped(func(context.Context) (tenure.Result[*seat, refusal], error) {
		s, refused, err := c.take(feature)
		if refused.Reason != "" {
			return tenure.Err[*seat](refused), nil
		}
		return tenure.Ok[refusal](s), err
	}, func(_ context.Context, s *seat) error { s.free(); return nil })
	valid := tenure.ValidUntil(granted, func(s *seat) time.Time { return s.expiry.Add(-margin) })
	return tenure.Watch(valid, func(ctx context.Context, s *seat) error {
		return tenure.RetryAfter(s.awaitRevocation(ctx), 0) // the server is well, so this starts no pause
	})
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
func shared(server dialer, warm time.Duration, owner *scope.Scope, o tenure.Observer) *tenure.Table[request, *seat, refusal] {
	backoff := tenure.WithFailureBackoff(firstPause, longestPause)
	connections := tenure.Memo(func(user string) tenure.Resource[*client, error] {
		return connection(server, user)
	}, backoff, tenure.WithScope(owner), tenure.WithObserver("connection", o))

	return tenure.NewTable(func(r request) entitlement {
		return seatOn(connections(r.user), r.feature)
	}, backoff, tenure.WithLinger(warm), tenure.WithRefreshAhead(refreshAhead),
		tenure.WithScope(owner), tenure.WithObserver("seat", o), tenure.WithErrorHandler(logUnexpected))
}

// logUnexpected gets the failures that no request was waiting for. Two kinds harm no request, and are
// not worth a line each: the loss of an idle seat, and a refresh that the server puts off.
func logUnexpected(err error) {
	refused, _ := tenure.AsRefusal[refusal](err)
	if !errors.Is(err, tenure.ErrLost) && refused.Reason != busy {
		slog.Error("keeping a seat", "error", err)
	}
}

// unshared, for comparison, connects and takes a seat for every request.
func unshared(server dialer) func(request) entitlement {
	return func(r request) entitlement { return seatOn(connection(server, r.user), r.feature) }
}
