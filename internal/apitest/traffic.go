package apitest

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/tenure/tenure"
)

// A Load is a series of requests, one in each interval, each with a deadline.
type Load struct{ Every, Deadline, During time.Duration }

// On uses r for each request. It needs a synctest bubble.
func (l Load) On(t *testing.T, r Res) (sum Tally) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	start := time.Now()
	for range l.During / l.Every {
		wg.Go(func() {
			ctx, cancel := context.WithTimeout(t.Context(), l.Deadline)
			defer cancel()
			sent := time.Now()
			err := tenure.Use(ctx, r, Nop)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				sum.Failed++
				return
			}
			if sum.Served == 0 {
				sum.FirstServed = time.Since(start)
			}
			sum.Served++
			if time.Since(sent) > 0 {
				sum.Waited++
			}
		})
		<-time.After(l.Every)
	}
	wg.Wait()
	return sum
}

// A Tally is what became of a load.
type Tally struct {
	Served, Failed int
	Waited         int           // of those that were served
	FirstServed    time.Duration // since the start
}
