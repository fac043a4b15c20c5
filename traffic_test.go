package tenure_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A load is a series of requests, one in each interval, each with a deadline.
type load struct{ every, deadline, during time.Duration }

// A tally is what became of a load.
type tally struct {
	served, failed int
	waited         int           // of those that were served
	firstServed    time.Duration // since the start
}

// on uses r for each request. It needs a synctest bubble.
func (l load) on(t *testing.T, r res) (sum tally) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	start := time.Now()
	for range l.during / l.every {
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), l.deadline)
			defer cancel()
			sent := time.Now()
			err := tenure.Use(ctx, r, nop)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				sum.failed++
				return
			}
			if sum.served == 0 {
				sum.firstServed = time.Since(start)
			}
			sum.served++
			if time.Since(sent) > 0 {
				sum.waited++
			}
		})
		<-time.After(l.every)
	}
	wg.Wait()
	return sum
}

// dialling is a resource whose open calls dial with the number of the call, from 1. That is also its value.
func dialling(dial func(ctx context.Context, n int) error) res {
	var dials atomic.Int64
	return tenure.New(func(ctx context.Context) (int, error) {
		n := int(dials.Add(1))
		return n, dial(ctx, n)
	}, nop)
}

// hangingAt is a resource whose nth open hangs until it is cancelled.
func hangingAt(nth int) res {
	return dialling(func(ctx context.Context, n int) error {
		if n == nth {
			return waitForCancel(ctx)
		}
		return nil
	})
}

// slow is a resource whose open takes d, unless it is cancelled.
func slow(d time.Duration) res {
	return dialling(func(ctx context.Context, _ int) error { return pause(ctx, d) })
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

var quietly = tenure.WithErrorHandler(func(error) {})

// owner returns an option under which nothing outlives the test.
func owner(t *testing.T) tenure.Option {
	h, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return tenure.WithScope(h.Value())
}
