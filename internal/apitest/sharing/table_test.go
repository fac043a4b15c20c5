package sharing_test

import (
	"context"
	"maps"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestStatsCountWhatHappened(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(3))
		UseOnce(t, tb.Get("idle"))
		UseOnce(t, tb.Get("idle"))
		held := MustOpen(t, tb.Get("held"))
		UseOnce(t, tb.Get("held"))
		tb.OnOpen(tenuretest.Fail(ErrOpen))
		require.Error(t, tenure.Use(t.Context(), tb.Get("failing"), Nop))
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		a, b := Call(t.Context(), tb.Get("slow")), Call(t.Context(), tb.Get("slow"))
		assert.Equal(t, tenure.Stats{Opening: 1, Active: 1, Idle: 1, Waiting: 2, Opens: 2, Joins: 2, Failures: 1}, tb.Stats())

		tb.Advance(time.Second)
		unblock()
		synctest.Wait()
		UseOnce(t, tb.Get("evicting"))
		a.Finish(t)
		b.Finish(t)
		require.NoError(t, held.Close())
		assert.Equal(t, tenure.Stats{Idle: 3, Opens: 4, Joins: 3, Failures: 1, Evictions: 1, Waited: 2 * time.Second}, tb.Stats())
	})
}

// Use has a short cut for joining, which must not skip any of these.
func TestAUseThatJoinsMindsLossAgeRetirementAndObservers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		valueOf := func(r Res) (value int) {
			require.NoError(t, tenure.Use(t.Context(), r, func(_ context.Context, v int) error { value = v; return nil }))
			return value
		}
		aging, plain := NewTable(t, tenure.WithMaxAge(time.Second)), NewTable(t)
		held := MustOpen(t, tenure.All(aging.Get("k"), plain.Get("k")))
		defer held.Close()
		kept := plain.Get("k")
		aging.Advance(time.Second)
		plain.Invalidate("k")
		assert.Equal(t, []int{2, 2}, []int{valueOf(aging.Get("k")), valueOf(kept)})

		r, kill := Mortal(One)
		r = tenure.Shared(r)
		defer MustOpen(t, r).Close()
		require.ErrorIs(t, tenure.Use(t.Context(), r, func(context.Context, int) error { kill(ErrDied); return nil }), ErrDied)

		var rec Recorder
		observed := tenure.NewTable(func(tenure.Unit) Res { return One }, tenure.WithObserver("outer", &rec))
		defer MustOpen(t, observed.Get(tenure.Unit{})).Close()
		require.NoError(t, tenure.Use(t.Context(), observed.Get(tenure.Unit{}), func(ctx context.Context, _ int) error {
			return tenure.Use(ctx, tenure.Observe(One, "inner", &rec), Nop)
		}))
		assert.Len(t, slices.Collect(rec.Activation("inner").Inside()), 1)
		assert.EqualValues(t, 1, observed.Stats().Joins)
	})
}

func TestACallerCanSupplyTheRecipeOrOnlyJoin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table tenure.Table[string, int, error]
		a, b, _ := Probes(t)
		require.ErrorIs(t, tenure.Use(t.Context(), table.GetIfOpen("k"), Nop), tenure.ErrNotOpen)
		h := MustOpen(t, table.GetWith("k", a.Resource()))
		UseOnce(t, table.GetWith("k", b.Resource()))
		require.NoError(t, table.Refresh(t.Context(), "k"))
		require.Equal(t, 2, UseOnce(t, table.GetIfOpen("k")))
		require.NoError(t, h.Close())
		assert.Zero(t, b.Opens())
	})
}

func TestKeysDescribesEachKeyAndLetsTheLoopCallTheTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithFailureBackoff(time.Hour, time.Hour))
		UseOnce(t, tb.Get("idle"))
		defer MustOpen(t, tb.Get("held")).Close()
		tb.OnOpen(tenuretest.Fail(ErrOpen))
		require.Error(t, tenure.Use(t.Context(), tb.Get("failed"), Nop))
		tb.Advance(time.Second)
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		slow, refreshed := Call(t.Context(), tb.Get("slow")), tb.StartRefresh(t.Context(), "held")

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
		slow.Finish(t)
		assert.NoError(t, FailureOf(refreshed))
	})
}

func TestAKeyThatCannotBeComparedIsAnError(t *testing.T) {
	table := tenure.NewTable(func(any) Res { return One })
	defer MustOpen(t, table.Get("fine")).Close()
	for want, key := range map[string]any{"cannot be compared": []int{1}, "not equal to itself": math.NaN()} {
		require.ErrorContains(t, tenure.Use(t.Context(), table.Get(key), Nop), want)
		table.Invalidate(key)
		assert.False(t, table.InvalidateIf(key, func(int) bool { return true }))
	}
}
