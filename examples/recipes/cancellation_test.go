package recipes

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// A call has stop called once it is under way, and returns what its client then returns.
type call func(ctx context.Context, stop func()) error

func grpcCall(t *testing.T) call {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	arrived := make(chan func(), 1)
	server := grpc.NewServer(grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		(<-arrived)()
		<-stream.Context().Done()
		return nil
	}))
	go server.Serve(listener) //nolint:errcheck // ends with Stop
	t.Cleanup(server.Stop)
	conn, err := grpc.NewClient("passthrough:///"+listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	return func(ctx context.Context, stop func()) error {
		arrived <- stop
		_, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, new(grpc_health_v1.HealthCheckRequest))
		return err
	}
}

func realCalls(t *testing.T) map[string]call {
	arrived := make(chan func(), 1)
	web := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		(<-arrived)()
		<-r.Context().Done()
	}))
	t.Cleanup(web.Close)
	db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "test.db"))
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, db.Close()) })

	return map[string]call{
		"gRPC": grpcCall(t),
		"net": func(ctx context.Context, stop func()) error {
			dialer := net.Dialer{Control: func(string, string, syscall.RawConn) error { stop(); <-ctx.Done(); return nil }}
			conn, err := dialer.DialContext(ctx, "tcp", web.Listener.Addr().String())
			if err == nil { // it connected before it looked at ctx
				_ = conn.Close()
				_, err = dialer.DialContext(ctx, "tcp", web.Listener.Addr().String())
			}
			return err
		},
		"net/http": func(ctx context.Context, stop func()) error {
			request, err := http.NewRequestWithContext(ctx, http.MethodGet, web.URL, nil)
			require.NoError(t, err)
			arrived <- stop
			response, err := web.Client().Do(request)
			if err == nil {
				return response.Body.Close()
			}
			return err
		},
		"a query": func(ctx context.Context, stop func()) error {
			rows, err := db.QueryContext(ctx, "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i+1 FROM n) SELECT i FROM n")
			require.NoError(t, err)
			defer rows.Close()
			for stop(); rows.Next(); {
				continue
			}
			return rows.Err()
		},
		"a transaction": func(ctx context.Context, stop func()) error {
			tx, err := db.BeginTx(ctx, nil)
			require.NoError(t, err)
			for stop(); !errors.Is(err, sql.ErrTxDone); {
				_, err = tx.ExecContext(context.WithoutCancel(ctx), "SELECT 1") // until database/sql has rolled back
			}
			return err
		},
	}
}

func eachRealCall(t *testing.T, test func(*testing.T, call)) {
	for name, c := range realCalls(t) {
		t.Run(name, func(t *testing.T) { test(t, c) })
		t.Run(name+" as text", func(t *testing.T) {
			test(t, func(ctx context.Context, stop func()) error {
				return fmt.Errorf("working: %v", c(ctx, stop)) //nolint:errorlint // as careless code does
			})
		})
	}
}

func TestARealClientThatIsStoppedHasNotFailed(t *testing.T) {
	eachRealCall(t, func(t *testing.T, c call) {
		for _, more := range []error{nil, errBody} {
			err := tenure.Use(t.Context(), scope.New(), func(_ context.Context, s *scope.Scope) error {
				return s.Spawn(func(ctx context.Context) error { return errors.Join(c(ctx, s.Stop), more) })
			})
			require.ErrorIs(t, err, more, "a real failure that follows is still reported")
		}
	})
}

func timedOut(t *testing.T, c call) (tenure.Result[int, error], error) {
	mock := clock.NewMock()
	r := tenure.New(func(ctx context.Context) (int, error) {
		return 0, c(ctx, func() { tenuretest.Advance(mock, time.Second) })
	}, func(context.Context, int) error { return nil })
	return tenure.With(t.Context(), tenure.Timeout(r, time.Second, tenure.WithClock(mock)), func(context.Context, int) (int, error) { return 0, nil }).Wait()
}

func TestARealClientThatTimesOutHasNotRefused(t *testing.T) {
	eachRealCall(t, func(t *testing.T, c call) {
		result, err := timedOut(t, c)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		require.NotErrorIs(t, err, context.Canceled)
		assert.False(t, result.IsLeft())
	})
	_, err := timedOut(t, grpcCall(t))
	assert.Equal(t, codes.DeadlineExceeded, status.Code(err))
}
