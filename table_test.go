package tenure_test

import (
	"context"
	"maps"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// A table has one probe for all its keys, on a mock clock.
type table struct {
	*tenure.Table[string, int, error]
	*probe
	mock    *clock.Mock
	handled testkit.Errors
}

func newTable(t *testing.T, opts ...tenure.Option) *table {
	tb := &table{probe: tenuretest.NewProbe(t, "a"), mock: clock.NewMock()}
	opts = append(opts, tenure.WithClock(tb.mock), tenure.WithErrorHandler(tb.handled.Add))
	tb.Table = tenure.NewTable(func(string) res { return tb.Resource() }, opts...)
	t.Cleanup(func() { tb.advance(time.Hour) })
	return tb
}

func (tb *table) advance(d time.Duration) {
	synctest.Wait()
	tenuretest.Advance(tb.mock, d)
	synctest.Wait()
}

func withAndWithoutLinger(t *testing.T, test func(*testing.T, tenure.Option)) {
	for _, d := range []time.Duration{0, time.Minute} {
		testkit.Bubble(t, "linger "+d.String(), func(t *testing.T) { test(t, tenure.WithLinger(d)) })
	}
}

func TestStatsCountWhatHappened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(3))
		once(t, tb.Get("idle"))
		once(t, tb.Get("idle"))
		held := open(t, tb.Get("held"))
		once(t, tb.Get("held"))
		tb.OnOpen(tenuretest.Fail(errOpen))
		require.Error(t, tenure.Use(t.Context(), tb.Get("failing"), nop))
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		a, b := call(t.Context(), tb.Get("slow")), call(t.Context(), tb.Get("slow"))
		assert.Equal(t, tenure.Stats{Opening: 1, Active: 1, Idle: 1, Waiting: 2, Opens: 2, Joins: 2, Failures: 1}, tb.Stats())

		tb.advance(time.Second)
		unblock()
		synctest.Wait()
		once(t, tb.Get("evicting"))
		a.finish(t)
		b.finish(t)
		require.NoError(t, held.Close())
		assert.Equal(t, tenure.Stats{Idle: 3, Opens: 4, Joins: 3, Failures: 1, Evictions: 1, Waited: 2 * time.Second}, tb.Stats())
	})
}

// Use has a short cut for joining, which must not skip any of these.
func TestAUseThatJoinsMindsLossAgeRetirementAndObservers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		valueOf := func(r res) (value int) {
			require.NoError(t, tenure.Use(t.Context(), r, func(_ context.Context, v int) error { value = v; return nil }))
			return value
		}
		aging, plain := newTable(t, tenure.WithMaxAge(time.Second)), newTable(t)
		held := open(t, tenure.All(aging.Get("k"), plain.Get("k")))
		defer held.Close()
		kept := plain.Get("k")
		aging.advance(time.Second)
		plain.Invalidate("k")
		assert.Equal(t, []int{2, 2}, []int{valueOf(aging.Get("k")), valueOf(kept)})

		r, kill := mortal(one)
		r = tenure.Shared(r)
		defer open(t, r).Close()
		require.ErrorIs(t, tenure.Use(t.Context(), r, func(context.Context, int) error { kill(errDied); return nil }), errDied)

		var rec recorder
		observed := tenure.NewTable(func(tenure.Unit) res { return one }, tenure.WithObserver("outer", &rec))
		defer open(t, observed.Get(tenure.Unit{})).Close()
		require.NoError(t, tenure.Use(t.Context(), observed.Get(tenure.Unit{}), func(ctx context.Context, _ int) error {
			return tenure.Use(ctx, tenure.Observe(one, "inner", &rec), nop)
		}))
		assert.Len(t, slices.Collect(rec.activation("inner").Inside()), 1)
		assert.EqualValues(t, 1, observed.Stats().Joins)
	})
}

func TestACallerCanSupplyTheRecipeOrOnlyJoin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table tenure.Table[string, int, error]
		a, b, _ := probes(t)
		require.ErrorIs(t, tenure.Use(t.Context(), table.GetIfOpen("k"), nop), tenure.ErrNotOpen)
		h := open(t, table.GetWith("k", a.Resource()))
		once(t, table.GetWith("k", b.Resource()))
		require.NoError(t, table.Refresh(t.Context(), "k"))
		require.Equal(t, 2, once(t, table.GetIfOpen("k")))
		require.NoError(t, h.Close())
		assert.Zero(t, b.Opens())
	})
}

func TestKeysDescribesEachKeyAndLetsTheLoopCallTheTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(time.Hour, time.Hour))
		once(t, tb.Get("idle"))
		defer open(t, tb.Get("held")).Close()
		tb.OnOpen(tenuretest.Fail(errOpen))
		require.Error(t, tenure.Use(t.Context(), tb.Get("failed"), nop))
		tb.advance(time.Second)
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		slow, refreshed := call(t.Context(), tb.Get("slow")), tb.refresh(t.Context(), "held")

		assert.Equal(t, map[string]tenure.KeyInfo{
			"idle":   {State: "idle", Age: time.Second},
			"held":   {State: "held", Holders: 1, Waiters: 1, Age: time.Second, Refreshing: true},
			"failed": {State: "backoff", Age: time.Second},
			"slow":   {State: "opening", Waiters: 1},
		}, maps.Collect(tb.Keys()))
		for key := range tb.Keys() {
			tb.Invalidate(key)
		}
		require.Empty(t, maps.Collect(tb.Keys()))
		unblock()
		slow.finish(t)
		assert.NoError(t, failure(refreshed))
	})
}

func TestAKeyThatCannotBeComparedIsAnError(t *testing.T) {
	table := tenure.NewTable(func(any) res { return one })
	defer open(t, table.Get("fine")).Close()
	for want, key := range map[string]any{"cannot be compared": []int{1}, "not equal to itself": math.NaN()} {
		require.ErrorContains(t, tenure.Use(t.Context(), table.Get(key), nop), want)
		table.Invalidate(key)
		assert.False(t, table.InvalidateIf(key, func(int) bool { return true }))
	}
}
