package proptest

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// idleRound races what is done to an idle key without the table's mutex, taking it up and
// leaving it, against all that can end it: its timer, its expiry, eviction, invalidation, a
// refresh, a loss and the release of the scope, which comes while the requests are still running.
func (g *rig) idleRound(ctx context.Context) {
	const keys, capacity = 4, 3
	owner, err := tenure.Open(ctx, scope.New())
	require.NoError(g.t, err)
	opts := []tenure.Option{tenure.WithScope(owner.Value()), tenure.WithErrorHandler(func(error) {}), tenure.WithLinger(rand.N[time.Duration](3) * brief())}
	dial := g.dial
	if rand.N(2) == 0 {
		dial = g.unwatched // which Use joins by its short cut
	}
	var perKey [keys]atomic.Int64
	var total atomic.Int64
	memo := tenure.Memo(func(k int) connection { return dial(&perKey[k], 1) }, opts...)
	for _, o := range [][]tenure.Option{
		{tenure.WithMaxAge(time.Millisecond), tenure.WithRefreshAhead(4 * brief())},
		{tenure.WithFailureBackoff(time.Microsecond, time.Microsecond+brief())},
		{tenure.WithFailFast()},
	} {
		if rand.N(2) == 0 {
			opts = append(opts, o...)
		}
	}
	recipe := dial(&total, capacity)
	if rand.N(2) == 0 {
		recipe = tenure.MapError(recipe, func(err error) error { return tenure.RetryAfter(err, brief()) })
		recipe = tenure.ValidUntil(recipe, func(*conn) time.Time { return time.Now().Add(8 * brief()) })
		opts = append(opts, tenure.WithRefreshAhead(4*brief()))
	}
	table := tenure.NewTable(func(int) connection { return recipe }, append(opts, tenure.WithCapacity(capacity))...)
	above := tenure.Memo(table.Get, append(opts[:3:3], tenure.WithRefreshAhead(4*brief()))...)

	var steps atomic.Int64
	closeAt := rand.Int64N(4000)
	var wg sync.WaitGroup
	for range 1 + rand.N(8) {
		wg.Go(func() {
			for range 500 {
				if steps.Add(1) == closeAt {
					owner.Release(ctx)
				}
				switch key := rand.N(keys); rand.N(40) {
				case 0:
					table.Invalidate(key)
				case 1, 2:
					ctx, cancel := context.WithTimeout(ctx, brief())
					_ = table.Refresh(ctx, key) // which may fail in every way
					cancel()
				case 3:
					for range table.Keys() {
						assert.GreaterOrEqual(g.t, table.Stats().Active, 0)
					}
				case 4:
					g.request(ctx, tenure.DelayedRelease(tenure.Bind(memo(0), func(*conn) connection { return memo(1) }), brief(), opts[:2]...))
				default:
					g.request(ctx, []func(int) connection{memo, table.Get, table.Get, table.GetIfOpen, table.Peek, above}[rand.N(6)](key))
				}
			}
		})
	}
	wg.Wait()
	_ = owner.Close() // which reports injected failures

	// What was abandoned after the scope had ended has no owner to wait for it.
	left := func() [6]int {
		s := table.Stats()
		return [...]int{int(g.live.Load()), s.Opening, s.Active, s.Idle, s.Closing, s.Waiting}
	}
	for end := time.Now().Add(time.Minute); left() != [6]int{}; runtime.Gosched() {
		require.True(g.t, time.Now().Before(end), "still there: %v", left())
	}
}
