package cell_test

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/testkit"
)

var errFailed = errors.New("failed")

func requireValue(t *testing.T, c *cell.Cell[int], want int) {
	t.Helper()
	require.True(t, c.Determined())
	got, err := c.Outcome()
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func TestOneWriterWinsAndEveryReaderSeesItsValue(t *testing.T) {
	for range 200 {
		var c cell.Cell[int]
		var winner, winners atomic.Int64
		var seen [4]int
		var wg sync.WaitGroup
		for i := range seen {
			wg.Go(func() { seen[i], _ = c.Wait() })
			wg.Go(func() {
				first := c.Settle(i, nil)
				if first {
					winner.Store(int64(i))
					winners.Add(1)
				}
			})
		}
		wg.Wait()
		require.EqualValues(t, 1, winners.Load())
		for _, v := range seen {
			require.EqualValues(t, winner.Load(), v)
		}
	}
}

func TestDoneIsClosedWheneverItIsAskedFor(t *testing.T) {
	var early cell.Cell[int]
	done := early.Done()
	require.True(t, early.Fail(errFailed))
	<-done
	<-cell.Of(1, nil).Done()
	assert.False(t, early.Settle(1, nil))
}

func TestTheZeroRefHasFailed(t *testing.T) {
	_, err := cell.Ref[int]{}.Cell().Wait()
	assert.ErrorContains(t, err, "zero Deferred")
}

func TestComputeSettlesHoweverItsFunctionEnds(t *testing.T) {
	for want, f := range map[error]func(context.Context) (int, error){
		errFailed:         func(context.Context) (int, error) { return 1, errFailed },
		context.Canceled:  func(context.Context) (int, error) { panic(context.Canceled) },
		outcome.ErrGoexit: func(context.Context) (int, error) { runtime.Goexit(); return 1, nil },
	} {
		var c cell.Cell[int]
		testkit.Exits(func() { c.Compute(t.Context(), f) })
		v, err := c.Outcome()
		require.ErrorIs(t, err, want)
		assert.Zero(t, v)
	}
}

func TestALazyCellStartsOnceAtTheFirstDemand(t *testing.T) {
	for name, demand := range map[string]func(*cell.Cell[int]){
		"Demand":    (*cell.Cell[int]).Demand,
		"Done":      func(c *cell.Cell[int]) { c.Done() },
		"Subscribe": func(c *cell.Cell[int]) { follow(c, func() {}) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var starts atomic.Int64
			c := cell.Lazy(func(*cell.Cell[int]) { starts.Add(1) })
			_, err := c.Await(testkit.Dead())
			require.Error(t, err)
			synctest.Wait()
			require.Zero(t, starts.Load())

			demand(c)
			demand(c)
			synctest.Wait()
			assert.EqualValues(t, 1, starts.Load())
		})
	}
}
