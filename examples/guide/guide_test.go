package guide

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

func connect(tenant string) tenure.Resource[*conn, error] {
	return tenure.New(
		func(ctx context.Context) (*conn, error) { return dial(ctx, tenant) },
		func(_ context.Context, c *conn) error { return c.Close() })
}

func Example_openAndClose() {
	report(tenure.Use(ctx, connect("acme"), query))
	// Output:
	// dial acme
	// query acme
	// close acme
}

func transaction(c *conn) tenure.Resource[*tx, error] {
	return tenure.Bracket(c.begin, func(_ context.Context, t *tx, exit error) error {
		if exit != nil {
			return t.rollback()
		}
		return t.commit()
	})
}

func Example_compose() {
	report(tenure.Use(ctx, tenure.Bind(connect("acme"), transaction), func(context.Context, *tx) error {
		return errors.New("out of stock")
	}))
	// Output:
	// dial acme
	// begin
	// rollback
	// close acme
	// error: out of stock
}

type suspended struct{ tenant string }

func connectIfPaid(tenant string) tenure.Resource[*conn, suspended] {
	return tenure.NewTyped(func(ctx context.Context) (tenure.Result[*conn, suspended], error) {
		if tenant == "overdue" {
			return tenure.Err[*conn](suspended{tenant}), nil
		}
		c, err := dial(ctx, tenant)
		return tenure.Ok[suspended](c), err
	}, func(_ context.Context, c *conn) error { return c.Close() })
}

func Example_refusal() {
	result, err := tenure.UseTyped(ctx, connectIfPaid("overdue"), func(context.Context, *conn) (int, error) {
		return 42, nil
	})
	if err != nil {
		report(err)
	} else if refusal, refused := result.Left(); refused {
		fmt.Println(refusal.tenant, "must pay first")
	} else {
		fmt.Println("the answer is", result.MustRight())
	}
	// Output: overdue must pay first
}

func Example_share() {
	conns := tenure.Memo(connect)
	report(tenure.Use(ctx, conns("acme"), func(ctx context.Context, _ *conn) error {
		return tenure.Use(ctx, conns("acme"), query) // a second user, while the first holds it
	}))
	// Output:
	// dial acme
	// query acme
	// close acme
}

func Example_keepWarm() {
	report(tenure.Use(ctx, scope.New(), func(ctx context.Context, s *scope.Scope) error {
		conns := tenure.Memo(connect, tenure.WithLinger(time.Minute), tenure.WithScope(s))
		report(tenure.Use(ctx, conns("acme"), query))
		report(tenure.Use(ctx, conns("acme"), query))
		fmt.Println("shutting down")
		return nil
	}))
	// Output:
	// dial acme
	// query acme
	// query acme
	// shutting down
	// close acme
}

type table = tenure.Table[string, *conn, error]

func tenants(open func(string) tenure.Resource[*conn, error], c clock.Clock) tenure.Resource[*table, error] {
	bounded := func(tenant string) tenure.Resource[*conn, error] {
		return tenure.Timeout(open(tenant), 5*time.Second, tenure.WithClock(c))
	}
	return tenure.Map(scope.New(), func(s *scope.Scope) *table {
		return tenure.NewTable(bounded,
			tenure.WithScope(s),
			tenure.WithClock(c),
			tenure.WithLinger(time.Minute),
			tenure.WithCapacity(100),
			tenure.WithFailureBackoff(10*time.Second, time.Minute))
	})
}

func Example_outage() {
	defer func() { backend.down = false }()
	report(tenure.Use(ctx, tenants(connect, clock.New()), func(ctx context.Context, conns *table) error {
		backend.down = true
		for range 3 {
			report(tenure.Use(ctx, conns.Get("acme"), query))
		}
		return nil
	}))
	// Output:
	// dial acme
	// error: connection refused
	// error: connection refused
	// error: connection refused
}

func rotateAll(ctx context.Context, conns *table) (failed error) {
	for tenant := range conns.Keys() {
		failed = errors.Join(failed, conns.Refresh(ctx, tenant))
	}
	return failed
}

func Example_rotation() {
	report(tenure.Use(ctx, tenants(connect, clock.New()), func(ctx context.Context, conns *table) error {
		backend.password = "old"
		return tenure.Use(ctx, conns.Get("acme"), func(ctx context.Context, inFlight *conn) error {
			backend.password = "new"
			report(rotateAll(ctx, conns))
			return tenure.Use(ctx, conns.Get("acme"), func(_ context.Context, next *conn) error {
				fmt.Println("in flight:", inFlight.password, "- next:", next.password)
				return nil
			})
		})
	}))
	// Output:
	// dial acme
	// dial acme
	// in flight: old - next: new
	// close acme
	// close acme
}

func handler(conns *table) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if err := tenure.Use(r.Context(), conns.Get(r.FormValue("tenant")), query); err != nil {
			http.Error(w, "try again later", http.StatusServiceUnavailable)
		}
	}
}

func Example_serve() {
	ctx, stop := context.WithCancel(ctx) // in main: signal.NotifyContext
	defer stop()
	server := tenure.Bind(tenants(connect, clock.New()), func(conns *table) tenure.Resource[net.Addr, error] {
		return service.HTTP(&http.Server{Addr: "127.0.0.1:0", Handler: handler(conns)})
	})
	report(service.Run(ctx, tenure.Map(server, func(addr net.Addr) net.Addr {
		go visitAndStop(addr, stop) // in main: log the address
		return addr
	})))
	// Output:
	// dial acme
	// query acme
	// SIGTERM
	// close acme
}

func TestLingerAndBackoff(t *testing.T) {
	mock, db := clock.NewMock(), tenuretest.NewProbe(t, "db") // fails the test if left open
	fake := func(string) tenure.Resource[*conn, error] {
		return tenure.Map(db.Resource(), func(int) *conn { return new(conn) })
	}
	h, err := tenure.Open(t.Context(), tenants(fake, mock))
	require.NoError(t, err)
	defer h.Close()

	require.NoError(t, tenure.Use(t.Context(), h.Value().Get("acme"), query))
	tenuretest.Advance(mock, 59*time.Second)
	require.Equal(t, 1, db.Held())
	tenuretest.Advance(mock, time.Second) // returns when the close has finished
	require.Equal(t, []string{"open db 1", "close db 1"}, db.Events())

	db.OnOpen(tenuretest.Fail(errors.New("down")))
	require.Error(t, tenure.Use(t.Context(), h.Value().Get("acme"), query))
	db.OnOpen(nil)
	tenuretest.Advance(mock, 4*time.Second) // the first pause is 5 to 10 seconds
	require.Error(t, tenure.Use(t.Context(), h.Value().Get("acme"), query))
	tenuretest.Advance(mock, 6*time.Second)
	require.NoError(t, tenure.Use(t.Context(), h.Value().Get("acme"), query))
}
