package guide

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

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

func tenants(open func(string) tenure.Resource[*conn, error]) tenure.Resource[*table, error] {
	bounded := func(tenant string) tenure.Resource[*conn, error] {
		return tenure.Timeout(open(tenant), 5*time.Second)
	}
	return tenure.Map(scope.New(), func(s *scope.Scope) *table {
		return tenure.NewTable(bounded,
			tenure.WithScope(s),
			tenure.WithLinger(time.Minute),
			tenure.WithCapacity(100),
			tenure.WithFailureBackoff(10*time.Second, time.Minute))
	})
}

func Example_outage() {
	defer func() { backend.down = false }()
	report(tenure.Use(ctx, tenants(connect), func(ctx context.Context, conns *table) error {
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
	report(tenure.Use(ctx, tenants(connect), func(ctx context.Context, conns *table) error {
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
	server := tenure.Bind(tenants(connect), func(conns *table) tenure.Resource[net.Addr, error] {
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

func TestAConnectionClosesWhenItIsIdleOrDies(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db, dies := tenuretest.NewProbe(t, "db"), make(chan error)
		fake := func(string) tenure.Resource[*conn, error] {
			opened := tenure.Map(db.Resource(), func(int) *conn { return new(conn) })
			return tenure.Watch(opened, func(ctx context.Context, _ *conn) error {
				select {
				case err := <-dies:
					return err
				case <-ctx.Done():
					return nil
				}
			})
		}
		h, err := tenure.Open(t.Context(), tenants(fake))
		require.NoError(t, err)
		defer h.Close()
		acme := h.Value().Get("acme")

		require.NoError(t, tenure.Use(t.Context(), acme, query))
		<-time.After(time.Minute) // takes no real time
		synctest.Wait()           // until the close has finished
		require.Equal(t, []string{"open db 1", "close db 1"}, db.Events())

		require.NoError(t, tenure.Use(t.Context(), acme, query))
		dies <- errors.New("connection reset")
		synctest.Wait()
		require.Zero(t, db.Held())
	})
}
