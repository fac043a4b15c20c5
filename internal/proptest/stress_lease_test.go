package proptest

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// leaseRound races renewals, and all that follows them, against refreshes, invalidations and releases.
func (g *rig) leaseRound(ctx context.Context) {
	const keys = 2
	owner, err := tenure.Open(ctx, scope.New())
	require.NoError(g.t, err)
	quietly := tenure.WithErrorHandler(func(error) {})
	soon := func(*conn) time.Time { return time.Now().Add(20 * brief()) }
	var total atomic.Int64
	lease := tenure.Renewing(tenure.RefreshAt(g.unwatched(&total, 1000), soon), soon, func(_ context.Context, c *conn) (time.Time, error) {
		defer func() { assert.False(g.t, c.closed.Load(), "closed under a renewal") }()
		return soon(c), misbehave()
	}, quietly)
	opts := []tenure.Option{
		quietly, tenure.WithScope(owner.Value()), tenure.WithCascade(), tenure.WithRefreshAhead(4 * brief()),
		tenure.WithLingerFunc(func(int) time.Duration { return 10 * brief() }),
	}
	leases := tenure.NewTable(func(int) connection { return lease }, opts...)
	pools := tenure.NewTable(leases.Get, opts...)
	kept := tenure.Keep(pools.Get(0), quietly, tenure.WithFailureBackoff(time.Microsecond, time.Microsecond+brief()))

	var wg sync.WaitGroup
	for range 6 {
		wg.Go(func() {
			for range 10 {
				_ = tenure.Use(ctx, kept, func(ctx context.Context, current connection) error { // which may fail in every way
					for range 20 {
						table, key := []*tenure.Table[int, *conn, error]{leases, pools}[rand.N(2)], rand.N(keys)
						switch rand.N(12) {
						case 0:
							table.Invalidate(key)
						case 1:
							_ = table.Refresh(ctx, key)
						case 2:
							ctx, cancel := context.WithTimeout(ctx, brief())
							_ = table.RefreshIf(ctx, key, func(*conn) bool { return true })
							cancel()
						default:
							g.request(ctx, []connection{current, table.Get(key), tenure.WhileValid(current), tenure.WhileValid(table.Peek(key))}[rand.N(4)])
						}
					}
					return nil
				})
			}
		})
	}
	wg.Wait()
	_ = owner.Close() // which reports injected failures
	require.Zero(g.t, g.live.Load(), "a lease is still open after the scope has closed")
}
