package refresh_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

func TestTheOldValueServesUntilARefreshHasOpened(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		old := MustOpen(t, tb.Get("k"))
		tb.OnOpen(tenuretest.Fail(ErrOpen))
		require.Same(t, ErrOpen, tb.Refresh(t.Context(), "k"))

		block, unblock := tenuretest.Block()
		tb.OnOpen(block)
		refreshed := tb.StartRefresh(t.Context(), "k")
		require.Equal(t, 1, UseOnce(t, tb.Get("k")))
		unblock()
		require.NoError(t, FailureOf(refreshed))
		require.Equal(t, []int{2, 2}, []int{UseOnce(t, tb.Get("k")), UseOnce(t, tb.Get("k"))})

		require.NoError(t, tb.Refresh(t.Context(), "k"))
		synctest.Wait()
		require.Equal(t, 2, tb.Held(), "the oldest, which is held, and the newest")
		require.NoError(t, old.Close())
		tb.Advance(time.Minute)
		assert.Zero(t, tb.Held())
		assert.Empty(t, tb.Handled.List())
	})
}

func TestRefreshesShareOnlyAnOpenThatBeganAfterThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Hour))
		tb.OnOpen(Taking(time.Second, nil))
		start, opener := time.Now(), Call(t.Context(), tb.Get("k"))
		first := tb.StartRefresh(t.Context(), "k")
		later := deferred.All(tb.StartRefresh(t.Context(), "k"), tb.StartRefresh(t.Context(), "k"))
		require.NoError(t, FailureOf(first))
		require.True(t, Pending(later))
		require.NoError(t, FailureOf(later))
		opener.Finish(t)
		assert.Equal(t, 2*time.Second, time.Since(start))
		assert.Equal(t, []int{3, 3}, []int{tb.Opens(), UseOnce(t, tb.Get("k"))})
	})
}

func TestAnInvalidationDiscardsARefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Hour))
		UseOnce(t, tb.Get("k"))
		tb.OnOpen(Taking(time.Second, nil))
		both := deferred.All(tb.StartRefresh(t.Context(), "k"), tb.StartRefresh(t.Context(), "k"))
		tb.Invalidate("k")
		require.NoError(t, FailureOf(both))
		synctest.Wait()
		require.Zero(t, tb.Held())
		assert.Equal(t, 3, UseOnce(t, tb.Get("k")))
	})
}

func TestANewcomerJoinsARefreshWhenTheOldValueHasGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t)
		old := MustOpen(t, tb.Get("k"))
		tb.OnOpen(Taking(time.Second, nil))
		ctx, cancel := context.WithCancel(t.Context())
		refreshed := tb.StartRefresh(ctx, "k")
		require.NoError(t, old.Close())
		newcomer := Call(t.Context(), tb.Get("k"))
		cancel()
		require.ErrorIs(t, FailureOf(refreshed), context.Canceled)
		assert.Equal(t, []int{2, 2}, []int{newcomer.Finish(t), tb.Opens()})
	})
}

func TestRefreshOfAKeyThatIsNotOpenAndInAFullTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute), tenure.WithCapacity(2))
		require.NoError(t, tb.Refresh(t.Context(), "k"))
		require.Zero(t, tb.Opens())

		UseOnce(t, tb.Get("k"))
		other := MustOpen(t, tb.Get("other"))
		require.ErrorIs(t, tb.Refresh(t.Context(), "k"), limit.ErrFull)
		require.NoError(t, other.Close())
		tb.Advance(time.Minute - 1)
		require.NoError(t, tb.Refresh(t.Context(), "k"))
		synctest.Wait()
		require.Equal(t, []string{"open a 1", "open a 2", "close a 2", "open a 3", "close a 1"}, tb.Events())
		tb.Advance(1)
		assert.Zero(t, tb.Held(), "a refresh is no use")
	})
}

func TestARefreshedValueLastsAsLongAsTheOldOneWouldHave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute))
		old := MustOpen(t, tb.Get("k"))
		for range 2 {
			require.NoError(t, tb.Refresh(t.Context(), "k"))
			tb.Advance(2 * time.Minute)
		}
		require.Equal(t, 3, UseOnce(t, tb.GetIfOpen("k")))
		tb.Advance(2 * time.Minute)
		require.NoError(t, old.Close())
		tb.Advance(time.Minute - 1)
		require.Equal(t, 1, tb.Held())
		tb.Advance(1)
		assert.Zero(t, tb.Held())
	})
}
