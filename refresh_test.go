package tenure_test

import (
	"context"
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

func TestARefreshedValueLastsAsLongAsTheOldOneWouldHave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := newTable(t, tenure.WithLinger(time.Minute))
		old := open(t, tb.Get("k"))
		for range 2 {
			require.NoError(t, tb.Refresh(t.Context(), "k"))
			tb.advance(2 * time.Minute)
		}
		require.Equal(t, 3, once(t, tb.GetIfOpen("k")))
		tb.advance(2 * time.Minute)
		require.NoError(t, old.Close())
		tb.advance(time.Minute - 1)
		require.Equal(t, 1, tb.Held())
		tb.advance(1)
		assert.Zero(t, tb.Held())
	})
}
