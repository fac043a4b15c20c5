package tenure_test

import (
	"context"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

// refresh returns once the call has finished or is blocked.
func (tb *table) refresh(ctx context.Context, key string) deferred.Deferred[int] {
	defer synctest.Wait()
	return deferred.Go(ctx, func(ctx context.Context) (int, error) { return 0, tb.Refresh(ctx, key) })
}

func TestTheOldValueServesUntilARefreshHasOpened(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := newTable(t, linger)
		old := open(t, tb.Get("k"))
		tb.OnOpen(tenuretest.Fail(errOpen))
		require.Same(t, errOpen, tb.Refresh(t.Context(), "k"))

		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		refreshed := tb.refresh(t.Context(), "k")
		require.Equal(t, 1, once(t, tb.Get("k")))
		unblock()
		require.NoError(t, failure(refreshed))
		require.Equal(t, []int{2, 2}, []int{once(t, tb.Get("k")), once(t, tb.Get("k"))})

		require.NoError(t, tb.Refresh(t.Context(), "k"))
		synctest.Wait()
		require.Equal(t, 2, tb.Held(), "the oldest, which is held, and the newest")
		require.NoError(t, old.Close())
		tb.advance(time.Minute)
		assert.Zero(t, tb.Held())
		assert.Empty(t, tb.handled.List())
	})
}

func TestRefreshesShareOnlyAnOpenThatBeganAfterThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Hour))
		tb.OnOpen(taking(time.Second, nil))
		start, opener := time.Now(), call(t.Context(), tb.Get("k"))
		first := tb.refresh(t.Context(), "k")
		later := deferred.All(tb.refresh(t.Context(), "k"), tb.refresh(t.Context(), "k"))
		require.NoError(t, failure(first))
		require.True(t, pending(later))
		require.NoError(t, failure(later))
		opener.finish(t)
		assert.Equal(t, 2*time.Second, time.Since(start))
		assert.Equal(t, []int{3, 3}, []int{tb.Opens(), once(t, tb.Get("k"))})
	})
}

func TestAnInvalidationDiscardsARefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Hour))
		once(t, tb.Get("k"))
		tb.OnOpen(taking(time.Second, nil))
		both := deferred.All(tb.refresh(t.Context(), "k"), tb.refresh(t.Context(), "k"))
		tb.Invalidate("k")
		require.NoError(t, failure(both))
		synctest.Wait()
		require.Zero(t, tb.Held())
		assert.Equal(t, 3, once(t, tb.Get("k")))
	})
}

func TestANewcomerJoinsARefreshWhenTheOldValueHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t)
		old := open(t, tb.Get("k"))
		tb.OnOpen(taking(time.Second, nil))
		ctx, cancel := context.WithCancel(t.Context())
		refreshed := tb.refresh(ctx, "k")
		require.NoError(t, old.Close())
		newcomer := call(t.Context(), tb.Get("k"))
		cancel()
		require.ErrorIs(t, failure(refreshed), context.Canceled)
		assert.Equal(t, []int{2, 2}, []int{newcomer.finish(t), tb.Opens()})
	})
}

func TestRefreshOfAKeyThatIsNotOpenAndInAFullTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(2))
		require.NoError(t, tb.Refresh(t.Context(), "k"))
		require.Zero(t, tb.Opens())

		once(t, tb.Get("k"))
		other := open(t, tb.Get("other"))
		require.ErrorIs(t, tb.Refresh(t.Context(), "k"), limit.ErrFull)
		require.NoError(t, other.Close())
		tb.advance(time.Minute - 1)
		require.NoError(t, tb.Refresh(t.Context(), "k"))
		synctest.Wait()
		require.Equal(t, []string{"open a 1", "open a 2", "close a 2", "open a 3", "close a 1"}, tb.Events())
		tb.advance(1)
		assert.Zero(t, tb.Held(), "a refresh is no use")
	})
}

func TestABusyKeyIsRefreshedAheadAndNeverWaits(t *testing.T) {
	withAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		p := tenuretest.NewProbe(t, "a")
		r := tenure.Shared(p.Resource(), linger, tenure.WithMaxAge(time.Minute), tenure.WithRefreshAhead(10*time.Second))
		busy := open(t, r)
		p.OnOpen(taking(300*time.Millisecond, nil))
		for range 600 {
			<-time.After(time.Second)
			start, next := time.Now(), open(t, r)
			require.Zero(t, time.Since(start))
			require.NoError(t, busy.Close())
			busy = next
		}
		require.NoError(t, busy.Close())
		require.Equal(t, 12, p.Opens())
		<-time.After(time.Hour)
		assert.Equal(t, []int{12, 0}, []int{p.Opens(), p.Held()}, "nothing is refreshed once it is not used")
	})
}

func TestARefreshAheadThatFailsOrHangsIsReportedAndNotRepeatedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithRefreshAhead(40*time.Minute))
		once(t, tb.Get("k"))
		tb.advance(20 * time.Minute)
		once(t, tb.GetIfOpen("k"))
		tb.OnOpen(tenuretest.Fail(errOpen))
		for range 10 {
			require.Equal(t, 1, once(t, tb.Get("k")))
			tb.advance(time.Minute)
		}
		require.Equal(t, []error{errOpen}, tb.handled.List())

		tb.OnOpen(waitForCancel)
		once(t, tb.Get("k"))
		tb.advance(time.Hour)
		assert.ErrorContains(t, tb.handled.Err(), "a refresh did not finish within 1h")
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
