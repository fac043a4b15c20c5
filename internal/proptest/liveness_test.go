package proptest

import (
	"context"
	"math"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A backend is healthy, but each of its opens takes a while, and some of them hang.
type backend struct {
	takes    time.Duration
	stubborn bool // its slow opens cannot be interrupted
	hangs    map[int64]bool
	dials    atomic.Int64
}

func (b *backend) open(ctx context.Context) (int64, error) {
	n, done := b.dials.Add(1), time.After(b.takes)
	switch {
	case b.hangs[n]:
		done = nil
	case b.stubborn:
		ctx = context.Background()
	}
	select {
	case <-done:
		return n, nil
	case <-ctx.Done():
		return 0, ctx.Err()
	}
}

func drawOptions(t *rapid.T) []tenure.Option {
	draw := func(label string, from ...time.Duration) time.Duration { return rapid.SampledFrom(from).Draw(t, label) }
	opts := []tenure.Option{
		tenure.WithErrorHandler(func(error) {}),
		tenure.WithLinger(draw("linger", 0, time.Second, time.Minute, time.Hour, math.MaxInt64)),
	}
	if age := draw("max age", 0, 2*time.Minute, 10*time.Minute); age > 0 {
		opts = append(opts, tenure.WithMaxAge(age), tenure.WithRefreshAhead(draw("ahead", 0, 10*time.Second, age/2)))
	}
	if rapid.Bool().Draw(t, "backoff") {
		opts = append(opts, tenure.WithFailureBackoff(10*time.Second, time.Minute))
	}
	if capacity := rapid.IntRange(0, 2).Draw(t, "capacity"); capacity > 0 {
		opts = append(opts, tenure.WithCapacity(capacity))
		if rapid.Bool().Draw(t, "fail fast") {
			opts = append(opts, tenure.WithFailFast())
		}
	}
	return opts
}

// longestOutage bounds the time for which a busy key may go unserved: two hung opens in a row, which
// get ten minutes and then twenty, and a slow one.
const longestOutage = 45 * time.Minute

func TestABusyKeyIsServedInTheEnd(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) { rapid.SyncTest(t, checkLiveness) })
}

func checkLiveness(t *rapid.T) {
	b := &backend{
		takes:    rapid.SampledFrom([]time.Duration{0, 5 * time.Second, 70 * time.Second, 130 * time.Second, 5 * time.Minute}).Draw(t, "an open takes"),
		stubborn: rapid.Bool().Draw(t, "stubborn"),
		hangs:    map[int64]bool{},
	}
	for _, n := range rapid.SliceOfN(rapid.Int64Range(1, 4), 0, 2).Draw(t, "opens that hang") {
		b.hangs[n] = true
	}
	owner, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	defer owner.Close()
	invariants := watchTables(t)
	r := tenure.Shared(tenure.New(b.open, func(context.Context, int64) error { return nil }),
		append(drawOptions(t), tenure.WithScope(owner.Value()))...)

	// The requests overlap, which is what makes a key busy even without a linger.
	const every, deadline = 19 * time.Second, 31 * time.Second
	var requests sync.WaitGroup
	defer requests.Wait()
	var servedAt atomic.Int64
	for start := time.Now(); time.Since(start) < 70*time.Minute; <-time.After(every) {
		requests.Go(func() {
			ctx, cancel := context.WithTimeout(context.Background(), deadline)
			defer cancel()
			_ = tenure.Use(ctx, r, func(context.Context, int64) error {
				servedAt.Store(int64(time.Since(start)))
				return nil
			})
		})
		synctest.Wait()
		require.NoError(t, invariants())
		require.Less(t, time.Since(start)-time.Duration(servedAt.Load()), longestOutage, "after %d opens", b.dials.Load())
	}
}
