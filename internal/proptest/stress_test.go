package proptest

import (
	"context"
	"errors"
	"flag"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
)

var stress = flag.Duration("stress", 0, "repeat the stress test for this long")

var errInjected = errors.New("injected")

type conn struct {
	ctx    context.Context
	closed atomic.Bool
}

type connection = tenure.Resource[*conn, error]

// A rig is a service that real goroutines hammer, on the real clock.
type rig struct {
	t    *testing.T
	live atomic.Int64
}

func brief() time.Duration { return rand.N(200 * time.Microsecond) }

func misbehave() error {
	switch rand.N(40) {
	case 0:
		return errInjected
	case 1:
		panic(errInjected)
	case 2, 3, 4, 5, 6, 7, 8, 9:
		runtime.Gosched()
	}
	return nil
}

// unwatched checks that count, which several may share, stays within limit.
func (g *rig) unwatched(count *atomic.Int64, limit int64) connection {
	return tenure.New(func(ctx context.Context) (*conn, error) {
		if err := misbehave(); err != nil {
			return nil, err
		}
		g.live.Add(1)
		assert.LessOrEqual(g.t, count.Add(1), limit)
		return &conn{ctx: ctx}, nil
	}, func(_ context.Context, c *conn) error {
		assert.False(g.t, c.closed.Swap(true), "closed twice")
		defer g.live.Add(-1)
		defer count.Add(-1)
		return misbehave()
	})
}

func (g *rig) dial(count *atomic.Int64, limit int64) connection {
	return tenure.Watch(g.unwatched(count, limit), func(ctx context.Context, _ *conn) error {
		select {
		case <-time.After(20 * brief()):
			return errInjected
		case <-ctx.Done():
			return nil
		}
	})
}

func (g *rig) round(ctx context.Context, s *scope.Scope, pool executor.Executor) {
	with := func(opts ...tenure.Option) []tenure.Option {
		return append(opts, tenure.WithScope(s), tenure.WithErrorHandler(func(error) {}))
	}
	var perKey [2][3]atomic.Int64
	var total atomic.Int64
	plain := tenure.Memo(func(k int) connection { return g.dial(&perKey[0][k], 1) }, with()...)
	warm := tenure.Memo(func(k int) connection {
		return tenure.Bind(plain(k), func(*conn) connection { return g.dial(&perKey[1][k], 1) })
	}, with(tenure.WithLinger(brief()))...)
	table := tenure.NewTable(func(int) connection { return executor.On(pool, g.dial(&total, 2)) },
		with(tenure.WithLinger(brief()), tenure.WithMaxAge(5*brief()), tenure.WithCapacity(2))...)

	pick := func() connection {
		r := []func(int) connection{plain, warm, table.Get}[rand.N(3)](rand.N(3))
		switch rand.N(6) {
		case 0:
			return tenure.DelayedRelease(r, brief(), with()...)
		case 1:
			return tenure.Timeout(r, brief())
		case 2:
			return tenure.Race(r, warm(rand.N(3)))
		case 3:
			return tenure.Par2(r, plain(rand.N(3)), func(c, _ *conn) *conn { return c })
		}
		return r
	}
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			for range 150 {
				g.request(ctx, pick())
				if rand.N(20) == 0 {
					table.Invalidate(rand.N(3))
					assert.GreaterOrEqual(g.t, table.Stats().Waiting, 0)
				}
			}
		})
	}
	wg.Wait()
}

func (g *rig) request(ctx context.Context, r connection) {
	if rand.N(3) == 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, brief())
		defer cancel()
	}
	used := false
	err := tenure.Use(ctx, r, func(_ context.Context, c *conn) error {
		runtime.Gosched()
		used = true
		assert.False(g.t, c.closed.Load(), "closed under a holder")
		assert.NoError(g.t, c.ctx.Err(), "cancelled under a holder")
		return nil
	})
	assert.True(g.t, used || err != nil, "neither used nor failed")
}

func TestStress(t *testing.T) {
	testkit.Logged(t)
	for end := time.Now().Add(*stress); ; {
		g := &rig{t: t}
		pool, err := tenure.Open(t.Context(), executor.Pool(2, executor.WithIdleTimeout(brief()), executor.WithQueueLimit(1)))
		require.NoError(t, err)
		// The scope's release reports injected failures, which are of no interest.
		_ = tenure.Use(t.Context(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
			g.round(ctx, s, pool.Value())
			return nil
		})
		require.Zero(t, g.live.Load(), "still open after the scope has closed")
		require.NoError(t, pool.Close())
		for range 10 {
			g.idleRound(t.Context())
		}
		g.leaseRound(t.Context())
		if t.Failed() || time.Now().After(end) {
			return
		}
	}
}
