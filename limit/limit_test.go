package limit_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
)

type permit = tenure.Resource[deferred.Unit, error]

func nop(context.Context, deferred.Unit) error { return nil }

func hold(t *testing.T, r permit) *tenure.Handle[deferred.Unit] {
	t.Helper()
	h, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	return h
}

// start runs body under r on a new goroutine, as far as it gets.
func start(ctx context.Context, r permit, body func(context.Context) error) deferred.Deferred[deferred.Unit] {
	defer synctest.Wait()
	return deferred.Go(ctx, func(ctx context.Context) (deferred.Unit, error) {
		return deferred.Unit{}, tenure.Use(ctx, r, func(ctx context.Context, _ deferred.Unit) error { return body(ctx) })
	})
}

func failure(d deferred.Deferred[deferred.Unit]) error {
	_, err := d.Wait()
	return err
}

func TestPermitsAreServedInOrderAndACancelledOneMakesWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := limit.NewSemaphore(2)
		held := hold(t, s.Permit(1))
		ctx, cancel := context.WithCancel(t.Context())
		large := start(ctx, s.Permit(2), func(context.Context) error { panic("granted") })
		small := start(t.Context(), s.Permit(1), func(context.Context) error { return nil })
		require.True(t, small.Peek().IsAbsent())
		require.ErrorIs(t, tenure.Use(t.Context(), s.Slot(1), nop), limit.ErrFull, "a slot does not jump the queue")

		cancel()
		require.ErrorIs(t, failure(large), context.Canceled)
		require.NoError(t, failure(small))
		require.NoError(t, held.Close())
		assert.NoError(t, tenure.Use(t.Context(), s.Slot(2), nop))
	})
}

func TestARequestThatCanNeverFitFailsAtOnce(t *testing.T) {
	s := limit.NewSemaphore(2)
	for _, r := range []permit{s.Permit(3), s.Slot(3), s.Permit(-1), s.Slot(-1)} {
		err := tenure.Use(t.Context(), r, nop)
		require.ErrorContains(t, err, "can never fit a semaphore of size 2")
		require.NotErrorIs(t, err, limit.ErrFull)
	}
}

func TestAMutexHasOneHolder(t *testing.T) {
	var m limit.Mutex
	h := hold(t, m.Permit())
	require.ErrorIs(t, tenure.Use(t.Context(), m.Slot(), nop), limit.ErrFull)
	require.NoError(t, h.Close())
	assert.NoError(t, tenure.Use(t.Context(), m.Slot(), nop))
}

func TestWaitersWakeInOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m limit.Mutex
		cond := limit.NewCond(&m)
		cond.Signal() // with nobody waiting, this is not remembered
		var woken []int
		for i := range 4 {
			start(t.Context(), m.Permit(), func(ctx context.Context) error {
				defer func() { woken = append(woken, i) }()
				return cond.Wait(ctx)
			})
		}
		for _, want := range [][]int{{0}, {0, 1}} {
			cond.Signal()
			synctest.Wait()
			require.Equal(t, want, woken)
		}
		cond.Broadcast()
		synctest.Wait()
		assert.Len(t, woken, 4)
	})
}

func TestNoSignalIsLostToACancelledWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m limit.Mutex
		cond := limit.NewCond(&m)
		for range 200 {
			ctx, cancel := context.WithCancel(t.Context())
			first, second := start(ctx, m.Permit(), cond.Wait), start(t.Context(), m.Permit(), cond.Wait)
			cancel()
			cond.Signal()
			synctest.Wait()
			require.NotEqual(t, failure(first) == nil, second.Peek().IsPresent(), "exactly one takes the signal")
			cond.Broadcast()
			require.NoError(t, failure(second))
		}
	})
}

func TestACancelledWaiterReturnsWithTheMutexHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m limit.Mutex
		cond := limit.NewCond(&m)
		ctx, cancel := context.WithCancel(t.Context())
		waiter := start(ctx, m.Permit(), func(ctx context.Context) error { return cond.WaitUntil(ctx, func() bool { return false }) })
		cond.Signal()
		synctest.Wait()
		h := hold(t, m.Permit())
		cancel()
		synctest.Wait()
		require.True(t, waiter.Peek().IsAbsent())
		require.ErrorIs(t, cond.Wait(testkit.Dead()), context.Canceled)
		require.NoError(t, h.Close())
		assert.ErrorIs(t, failure(waiter), context.Canceled)
	})
}

func TestMisuseNamesItsCause(t *testing.T) {
	cond := limit.NewCond(new(limit.Mutex))
	require.ErrorContains(t, cond.Wait(t.Context()), "without its Mutex held")
	require.ErrorContains(t, cond.WaitUntil(t.Context(), nil), "nil predicate")
	require.ErrorContains(t, new(limit.Cond).Wait(t.Context()), "does not come from NewCond")
	assert.PanicsWithValue(t, "limit.NewCond: nil Mutex", func() { limit.NewCond(nil) })
	assert.PanicsWithValue(t, "limit.NewSemaphore: negative size", func() { limit.NewSemaphore(-1) })
	assert.PanicsWithValue(t, "limit.Semaphore: not made by NewSemaphore", func() { new(limit.Semaphore).Permit(1) })
}

func TestAnEmptyPermitProceedsWhenTheOneBeforeItGivesUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sem := limit.NewSemaphore(1)
		nop := func(context.Context, deferred.Unit) error { return nil }
		require.NoError(t, tenure.Use(t.Context(), sem.Permit(1), func(ctx context.Context, _ deferred.Unit) error {
			go func() {
				assert.ErrorIs(t, tenure.Use(ctx, tenure.Timeout(sem.Permit(1), time.Second), nop), context.DeadlineExceeded)
			}()
			synctest.Wait()
			return tenure.Use(ctx, sem.Permit(0), nop)
		}))
	})
}
