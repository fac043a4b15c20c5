package recipes

import (
	"context"
	"database/sql"
	"errors"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/jackc/puddle/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"
	_ "modernc.org/sqlite"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var errBody = errors.New("body failed")

func TestATransactionCommitsOnlyAfterSuccess(t *testing.T) {
	db, err := sql.Open("sqlite", filepath.Join(t.TempDir(), "test.db"))
	require.NoError(t, err)
	defer db.Close()
	db.SetMaxOpenConns(1) // a transaction that leaked would block the next query
	_, err = db.ExecContext(t.Context(), "CREATE TABLE t (n)")
	require.NoError(t, err)
	rows := func() (n int) {
		require.NoError(t, db.QueryRowContext(t.Context(), "SELECT count(*) FROM t").Scan(&n))
		return n
	}
	insert := func(ctx context.Context, r tenure.Resource[*sql.Tx, error], then func() error) error {
		return tenure.Use(ctx, r, func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, "INSERT INTO t VALUES (1)")
			require.NoError(t, err)
			return then()
		})
	}
	tx := transaction(db)

	require.Same(t, errBody, insert(t.Context(), tx, func() error { return errBody }))
	require.Panics(t, func() { _ = insert(t.Context(), tx, func() error { panic("boom") }) })
	ctx, cancel := context.WithCancel(t.Context())
	require.Same(t, context.Canceled, insert(ctx, tx, func() error { cancel(); return ctx.Err() }))
	require.Zero(t, rows())

	mock := clock.NewMock()
	for i, r := range []tenure.Resource[*sql.Tx, error]{
		tx,
		tenure.Par2(tx, tenure.Return[error](1), func(tx *sql.Tx, _ int) *sql.Tx { return tx }),
		tenure.Timeout(tx, time.Second, tenure.WithClock(mock)),
		tenure.Race(tx, tenure.Fail[*sql.Tx](errBody)),
	} {
		require.NoError(t, insert(t.Context(), r, func() error { tenuretest.Advance(mock, time.Hour); return nil }))
		assert.Equal(t, i+1, rows())
	}
}

func TestAPoolLendsReusesAndDestroys(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var made, destroyed atomic.Int64
		config := &puddle.Config[int64]{
			Constructor: func(context.Context) (int64, error) { return made.Add(1), nil },
			Destructor:  func(int64) { destroyed.Add(1) },
			MaxSize:     3,
		}
		require.NoError(t, tenure.Use(t.Context(), pool(config), func(ctx context.Context, p *puddle.Pool[int64]) error {
			var wg sync.WaitGroup
			for range 30 {
				wg.Go(func() {
					assert.NoError(t, tenure.Use(ctx, borrowed(p), func(context.Context, int64) error { <-time.After(time.Second); return nil }))
				})
			}
			wg.Wait()
			assert.EqualValues(t, 3, made.Load())

			require.ErrorIs(t, tenure.Use(ctx, borrowed(p), func(context.Context, int64) error { return errBody }), errBody)
			synctest.Wait()
			assert.EqualValues(t, 1, destroyed.Load())

			_, err := tenure.Open(ctx, tenure.Timeout(tenure.All(borrowed(p), borrowed(p), borrowed(p), borrowed(p)), time.Second))
			require.ErrorIs(t, err, context.DeadlineExceeded)
			return nil
		}))
		assert.Equal(t, made.Load(), destroyed.Load())
	})
}

// serve serves gRPC on a listener that outlives it, so that no one else can take the port.
func serve(conns <-chan net.Conn, addr net.Addr) *grpc.Server {
	server := grpc.NewServer()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	go server.Serve(&borrowedListener{conns: conns, addr: addr, closed: make(chan struct{})}) //nolint:errcheck // ends with Stop
	return server
}

type borrowedListener struct {
	conns  <-chan net.Conn
	addr   net.Addr
	closed chan struct{}
}

func (l *borrowedListener) Addr() net.Addr { return l.addr }
func (l *borrowedListener) Close() error   { close(l.closed); return nil }

func (l *borrowedListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func TestOneClientForEachTargetRidesOutARestart(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer listener.Close()
	conns := make(chan net.Conn, 16)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			conns <- conn
		}
	}()
	server := serve(conns, listener.Addr())
	defer func() { server.Stop() }()

	var seen sync.Map
	require.NoError(t, tenure.Use(t.Context(), scope.New(), func(_ context.Context, s *scope.Scope) error {
		client := clients(s, grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithConnectParams(grpc.ConnectParams{Backoff: backoff.Config{BaseDelay: time.Millisecond, MaxDelay: time.Millisecond}, MinConnectTimeout: time.Minute}))
		served := make(chan struct{})
		for i := range 16 {
			target := []string{"passthrough:///", "dns:///"}[i%2] + listener.Addr().String()
			require.NoError(t, s.Spawn(func(ctx context.Context) error {
				for ctx.Err() == nil {
					err := tenure.Use(ctx, client(target), func(ctx context.Context, conn *grpc.ClientConn) error {
						seen.Store(conn, true)
						_, err := grpc_health_v1.NewHealthClient(conn).Check(ctx, new(grpc_health_v1.HealthCheckRequest))
						return err
					})
					if err == nil {
						select {
						case served <- struct{}{}:
						case <-ctx.Done():
						}
					} else if ctx.Err() == nil {
						assert.Equal(t, codes.Unavailable, status.Code(err), err)
					}
				}
				return nil
			}))
		}
		defer s.Wait(t.Context()) //nolint:errcheck // before the flush, after which each use would have a client of its own
		defer s.Stop()
		for restart := range 3 {
			if restart > 0 {
				server.Stop()
				server = serve(conns, listener.Addr())
			}
			for range 300 {
				<-served
			}
		}
		return nil
	}))

	count := 0
	for conn := range seen.Range {
		count++
		assert.Equal(t, connectivity.Shutdown, conn.(*grpc.ClientConn).GetState())
	}
	assert.Equal(t, 2, count)
}

func TestAWatchedConnectionClosesAndNoticesItsDeath(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var peer net.Conn
		r := watched(func(context.Context) (conn net.Conn, _ error) {
			conn, peer = net.Pipe()
			return conn, nil
		})
		use := func(body func(context.Context) error) error {
			return tenure.Use(t.Context(), r, func(ctx context.Context, _ net.Conn) error { synctest.Wait(); return body(ctx) })
		}
		require.NoError(t, use(tenuretest.Fail(nil)))
		require.Same(t, errBody, use(tenuretest.Fail(errBody)))
		assert.ErrorIs(t, use(func(ctx context.Context) error { _ = peer.Close(); <-ctx.Done(); return ctx.Err() }), tenure.ErrLost)
	})
}

func TestBackoffLibrariesFitRetry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tries := 0
		eighthTime := tenure.New(func(context.Context) (int, error) {
			if tries++; tries < 8 {
				return 0, errBody
			}
			return tries, nil
		}, func(context.Context, int) error { return nil })

		start := time.Now()
		_, err := tenure.Open(t.Context(), tenure.Retry(eighthTime, tenure.RetryPolicy{Backoff: sethvargo}))
		require.ErrorIs(t, err, errBody)
		assert.Equal(t, (1+2+3+5+8)*time.Second, time.Since(start))

		h, err := tenure.Open(t.Context(), tenure.Retry(eighthTime, tenure.RetryPolicy{Backoff: cenkalti}))
		require.NoError(t, err)
		assert.Greater(t, time.Since(start), 19*time.Second)
		assert.NoError(t, h.Close())
	})
}
