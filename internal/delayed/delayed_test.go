package delayed_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/delayed"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

var errClose = errors.New("close failed")

// shared is a Counted value, and the Node that joins it. Its close fails.
type shared struct {
	slot    delayed.Slot
	loss    signal.Signal
	holders atomic.Int64
}

func (s *shared) DelaySlot() *delayed.Slot { return &s.slot }
func (s *shared) Base() context.Context    { return nil }

func (s *shared) Leave() bool {
	for n := s.holders.Load(); n > 1; n = s.holders.Load() {
		if s.holders.CompareAndSwap(n, n-1) {
			return true
		}
	}
	return false
}

func (s *shared) Release(context.Context, core.Exit) error {
	if s.holders.Add(-1) == 0 {
		return errClose
	}
	return nil
}

func (s *shared) Acquire(context.Context, core.Env) (int, core.Held, *failure.Of[error]) {
	s.holders.Add(1)
	return 0, core.Held{Releaser: s, Loss: &s.loss}, nil
}

func delaying(s *shared, d time.Duration, owner *tasks.Owner) core.Node[int, error] {
	return delayed.New[int, error](s, &delayed.Config{Delay: d, Clock: timing.Real, Owner: owner, Handler: ignore})
}

func ignore(error) {}

func use(n core.Node[int, error]) error {
	_, held, _ := n.Acquire(context.Background(), core.Env{})
	return held.Release(context.Background(), core.Exit{})
}

func holdersAfter(d time.Duration, s *shared) int {
	<-time.After(d)
	synctest.Wait()
	return int(s.holders.Load())
}

func TestMergedReleasesAreOneHolderUntilTheLastIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := new(shared)
		for _, d := range []time.Duration{time.Second, time.Hour, time.Minute} {
			require.NoError(t, use(delaying(s, d, nil)))
		}
		assert.Equal(t, []int{1, 1, 0}, []int{holdersAfter(0, s), holdersAfter(time.Hour-1, s), holdersAfter(1, s)})
	})
}

func TestEachOwnerHasItsOwnPendingRelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, owners := new(shared), make([]tasks.Owner, 50)
		for i := range 2 * len(owners) {
			require.NoError(t, use(delaying(s, time.Hour, &owners[i%len(owners)])))
		}
		var err error
		for i := range owners {
			require.Equal(t, len(owners)-i, holdersAfter(0, s))
			require.NoError(t, err)
			owners[i].Flush()
			err = owners[i].Wait(t.Context())
		}
		require.Same(t, errClose, err)
		assert.Same(t, errClose, use(delaying(s, time.Hour, &owners[0])), "an owner that has closed keeps nothing")
	})
}

func TestTheHolderOfALostValueOutlastsItsPendingReleasesAndGetsTheError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := new(shared)
		for range 3 {
			require.NoError(t, use(delaying(s, time.Hour, new(tasks.Owner))))
		}
		_, held, _ := delaying(s, time.Hour, nil).Acquire(t.Context(), core.Env{})
		s.loss.Fire(outcome.Lost(errors.New("died")))
		assert.ErrorIs(t, held.Release(t.Context(), core.Exit{}), errClose)
	})
}

func TestASharedValueKeepsOneNodeForTheSameConfig(t *testing.T) {
	s := new(shared)
	assert.Same(t, delaying(s, time.Hour, nil), delaying(s, time.Hour, nil))
	assert.NotSame(t, delaying(s, time.Hour, nil), delaying(s, time.Minute, nil))
}
