package sharing_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestDroppingARetiredValueLeavesItsSuccessor(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		r := tb.Get("k")
		tb.Invalidate("k")
		v1 := MustOpen(t, r)
		kept := tb.Get("k")
		tb.Invalidate("k")
		v2 := MustOpen(t, kept)
		require.NoError(t, v1.Close())
		assert.Equal(t, []string{"open a 1", "open a 2", "close a 1"}, tb.Events())
		assert.Equal(t, 2, UseOnce(t, r))
		require.NoError(t, v2.Close())
	})
}

func TestTheEndOfARetiredAttemptLeavesItsSuccessor(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		block1, unblock1 := tenuretest.Block()
		block2, unblock2 := tenuretest.Block()
		tb.OnOpen(block1)
		first := Call(t.Context(), tb.Get("k"))
		tb.Invalidate("k")
		tb.OnOpen(block2)
		second := Call(t.Context(), tb.Get("k"))
		unblock1()
		assert.Equal(t, 1, first.Finish(t))

		third := Call(t.Context(), tb.Get("k"))
		unblock2()
		assert.Equal(t, []int{2, 2}, []int{second.Finish(t), third.Finish(t)})
		assert.Equal(t, 2, tb.Opens())
	})
}

func TestInvalidateClosesAnIdleValueAndFreesThoseWhoWaitBehindAClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := NewTable(t, tenure.WithLinger(time.Minute))
		UseOnce(t, tb.Get("k"))
		tb.Invalidate("k")
		synctest.Wait()
		require.Zero(t, tb.Held())

		block, unblock := tenuretest.Block()
		defer unblock()
		tb.OnClose(block)
		UseOnce(t, tb.Get("k"))
		tb.Mock.Add(time.Minute)
		newcomer := Call(t.Context(), tb.Get("k"))
		require.True(t, newcomer.Blocked())
		tb.Invalidate("k")
		assert.Equal(t, 3, newcomer.Finish(t))
	})
}

func TestAThousandHoldersRetireOneValueAndNeverItsSuccessor(t *testing.T) {
	WithAndWithoutLinger(t, func(t *testing.T, linger tenure.Option) {
		tb := NewTable(t, linger)
		assert.False(t, tb.InvalidateIf("k", func(int) bool { return true }))
		var retired atomic.Int32
		var wg sync.WaitGroup
		allHold, allReopened := Barrier(1000), Barrier(1000)
		for range 1000 {
			wg.Go(func() {
				assert.NoError(t, tenure.Use(t.Context(), tb.Get("k"), func(ctx context.Context, broken int) error {
					_ = allHold(ctx)
					if tb.InvalidateIf("k", func(v int) bool { return v == broken }) {
						retired.Add(1)
					}
					return tenure.Use(ctx, tb.Get("k"), func(ctx context.Context, _ int) error { return allReopened(ctx) })
				}))
			})
		}
		wg.Wait()
		assert.EqualValues(t, 1, retired.Load())
		assert.Equal(t, 2, tb.Opens())
	})
}
