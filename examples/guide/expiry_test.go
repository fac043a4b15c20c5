package guide

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

type password struct{ expiry time.Time }

// A vault stands in for an issuer of short-lived passwords.
type vault struct {
	clock clock.Clock
	busy  bool
}

type tooManyRequests struct{ wait time.Duration }

func (tooManyRequests) Error() string { return "too many requests" }

func (v *vault) issue(_ context.Context, tenant string) (*password, error) {
	fmt.Println("issue a password for", tenant)
	if v.busy {
		return nil, tooManyRequests{5 * time.Minute}
	}
	return &password{v.clock.Now().Add(10 * time.Minute)}, nil
}

func (v *vault) revoke(context.Context, *password) error {
	fmt.Println("revoke the password")
	return nil
}

func leased(v *vault, tenant string) tenure.Resource[*password, error] {
	issued := tenure.New(func(ctx context.Context) (*password, error) {
		p, err := v.issue(ctx, tenant)
		if busy, ok := errors.AsType[tooManyRequests](err); ok {
			return nil, tenure.RetryAfter(err, busy.wait)
		}
		return p, err
	}, v.revoke)
	return tenure.ValidUntil(issued, func(p *password) time.Time { return p.expiry.Add(-30 * time.Second) })
}

func connectWith(tenant string, _ *password) tenure.Resource[*conn, error] { return connect(tenant) }

func Example_expiry() {
	mock := clock.NewMock()
	v := &vault{clock: mock}
	conns := tenure.Memo(func(tenant string) tenure.Resource[*conn, error] {
		return tenure.Bind(leased(v, tenant), func(p *password) tenure.Resource[*conn, error] { return connectWith(tenant, p) })
	}, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(2*time.Minute), tenure.WithClock(mock))

	report(tenure.Use(ctx, conns("acme"), query))
	tenuretest.Advance(mock, 10*time.Minute)
	v.busy = true
	report(tenure.Use(ctx, conns("acme"), query))
	report(tenure.Use(ctx, conns("acme"), query))
	// Output:
	// issue a password for acme
	// dial acme
	// query acme
	// close acme
	// revoke the password
	// issue a password for acme
	// error: too many requests
	// error: too many requests
}
