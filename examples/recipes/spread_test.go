package recipes

import (
	"context"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

func TestKeysThatOpenedTogetherAreRefreshedApart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		opens := map[time.Duration]int{} // by the time since the start
		start := time.Now()
		issued := tenure.Do(func(context.Context, *tenure.Frame) (time.Time, error) {
			mu.Lock()
			defer mu.Unlock()
			opens[time.Since(start)]++
			return time.Now().Add(10 * time.Minute), nil
		})
		table := tenure.NewTable(func(int) tenure.Resource[time.Time, error] {
			return spread(issued, func(expiry time.Time) time.Time { return expiry })
		}, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(2*time.Minute), tenure.WithScope(newOwner(t).Value()))
		for range 9 * 60 {
			for key := range 200 {
				require.NoError(t, tenure.Use(t.Context(), table.Get(key), func(context.Context, time.Time) error { return nil }))
			}
			pass(time.Second)
		}
		require.EqualValues(t, 200, table.Stats().Refreshes)
		delete(opens, 0)
		busiest, times := slices.Max(slices.Collect(maps.Values(opens))), slices.Sorted(maps.Keys(opens))
		t.Log("refreshes in the busiest second:", busiest)
		assert.LessOrEqual(t, busiest, 15)
		assert.GreaterOrEqual(t, times[0], 5*time.Minute)
		assert.LessOrEqual(t, times[len(times)-1], 7*time.Minute+30*time.Second)
	})
}

func TestAValueWithoutAnExpiryIsNotRefreshed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		never := spread(tenure.Return[error](1), func(int) time.Time { return time.Time{} })
		table := tenure.NewTable(func(int) tenure.Resource[int, error] { return never },
			tenure.WithLinger(time.Hour), tenure.WithScope(newOwner(t).Value()))
		for range 10 {
			valueOf(t, table.Get(0))
			pass(30 * time.Minute)
		}
		assert.EqualValues(t, 1, table.Stats().Opens)
	})
}
