package tenure_test

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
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

func TestAnOpenThatOutlastsItsCallersServesALaterOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		for range 3 {
			call(t.Context(), tb.Get("k")).giveUp(t)
			tb.advance(time.Minute - 1)
		}
		unblock()
		tb.advance(time.Minute - 1)
		require.Equal(t, 1, tb.Held())
		assert.Equal(t, 1, once(t, tb.Get("k")))
	})
}

func TestAnAbandonedOpenIsCancelledAfterTheLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		tb.OnOpen(func(ctx context.Context) error { <-ctx.Done(); return errOpen })
		call(t.Context(), tb.Get("k")).giveUp(t)
		tb.advance(time.Minute - 1)
		require.Equal(t, 1, tb.Stats().Opening)
		tb.advance(1)
		assert.Zero(t, tb.Stats().Opening)
		assert.Equal(t, []error{errOpen}, tb.handled.List())
	})
}

func TestAnEndlessLingerDoesNotOverflow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(math.MaxInt64), tenure.WithMaxAge(math.MaxInt64))
		tb.advance(time.Hour)
		once(t, tb.Get("k"))
		tb.advance(time.Hour)
		assert.Equal(t, 1, once(t, tb.Get("k")))
		tb.Invalidate("k")
	})
}

func TestDroppingARetiredValueLeavesItsSuccessor(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		r := tb.Get("k")
		tb.Invalidate("k")
		v1 := open(t, r)
		kept := tb.Get("k")
		tb.Invalidate("k")
		v2 := open(t, kept)
		require.NoError(t, v1.Close())
		assert.Equal(t, []string{"open a 1", "open a 2", "close a 1"}, tb.Events())
		assert.Equal(t, 2, once(t, r))
		require.NoError(t, v2.Close())
	})
}

func TestTheEndOfARetiredAttemptLeavesItsSuccessor(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		block1, unblock1 := tenuretest.Block()
		block2, unblock2 := tenuretest.Block()
		tb.OnOpen(block1)
		first := call(t.Context(), tb.Get("k"))
		tb.Invalidate("k")
		tb.OnOpen(block2)
		second := call(t.Context(), tb.Get("k"))
		unblock1()
		assert.Equal(t, 1, first.finish(t))

		third := call(t.Context(), tb.Get("k"))
		unblock2()
		assert.Equal(t, []int{2, 2}, []int{second.finish(t), third.finish(t)})
		assert.Equal(t, 2, tb.Opens())
	})
}

func TestInvalidateClosesAnIdleValueAndFreesThoseWhoWaitBehindAClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		once(t, tb.Get("k"))
		tb.Invalidate("k")
		synctest.Wait()
		require.Zero(t, tb.Held())

		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		once(t, tb.Get("k"))
		tb.mock.Add(time.Minute)
		newcomer := call(t.Context(), tb.Get("k"))
		require.True(t, newcomer.blocked())
		tb.Invalidate("k")
		assert.Equal(t, 3, newcomer.finish(t))
	})
}

func TestAThousandHoldersRetireOneValueAndNeverItsSuccessor(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		assert.False(t, tb.InvalidateIf("k", func(int) bool { return true }))
		var retired atomic.Int32
		var wg sync.WaitGroup
		allHold, allRenewed := barrier(1000), barrier(1000)
		for range 1000 {
			wg.Go(func() {
				assert.NoError(t, tenure.Use(t.Context(), tb.Get("k"), func(ctx context.Context, broken int) error {
					_ = allHold(ctx)
					if tb.InvalidateIf("k", func(v int) bool { return v == broken }) {
						retired.Add(1)
					}
					return tenure.Use(ctx, tb.Get("k"), func(ctx context.Context, _ int) error { return allRenewed(ctx) })
				}))
			})
		}
		wg.Wait()
		assert.EqualValues(t, 1, retired.Load())
		assert.Equal(t, 2, tb.Opens())
	})
}

func TestAValueThatAgesOutStaysWithItsHolder(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger, tenure.WithMaxAge(time.Second))
		v1 := open(t, tb.Get("k"))
		tb.advance(time.Second - 1)
		require.Equal(t, 1, once(t, tb.Get("k")))
		tb.advance(1)
		v2 := open(t, tb.Get("k"))
		tb.advance(time.Hour)
		require.Equal(t, 2, tb.Held())
		require.NoError(t, v1.Close())
		require.NoError(t, v2.Close())
		assert.Zero(t, tb.Held(), "what is too old does not linger")
	})
}

func TestAnIdleValueLingersNoLongerThanItsAge(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithMaxAge(10*time.Second), tenure.WithMaxAgeJitter(4*time.Second))
		for key := range 'Z' {
			once(t, tb.Get(string(key)))
		}
		tb.advance(6 * time.Second)
		require.Equal(t, tb.Opens(), tb.Held())
		tb.advance(2 * time.Second)
		require.Less(t, tb.Held(), tb.Opens())
		require.Positive(t, tb.Held())
		tb.advance(2 * time.Second)
		assert.Zero(t, tb.Held())
	})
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
