package main

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A refreshRun is what happened while busy keys outlived their seats.
type refreshRun struct {
	counts
	lasted    time.Duration
	requests  int64
	refused   int64
	refreshed uint64
	waited    time.Duration // by all requests together, after the first of each key
}

// runRefreshes keeps one key of each user busy for the given time, on harsh terms.
func runRefreshes(ctx context.Context, server *licenceServer, d time.Duration) (r refreshRun, _ error) {
	server.setTerms(harshTerms)
	err := tenure.Use(ctx, scope.New(), func(ctx context.Context, owner *scope.Scope) error {
		seats := shared(server.dial, time.Minute, owner, tenure.Observers())
		var requests requestCounts
		keepBusy := func(d time.Duration) error {
			var g errgroup.Group
			for _, user := range users {
				g.Go(func() error { return keepAsking(ctx, seats.Get(request{user, "search"}), d, &requests) })
			}
			return g.Wait()
		}
		if err := keepBusy(0); err != nil {
			return err
		}
		before := seats.Stats()
		err := keepBusy(d)
		after := seats.Stats()
		r = refreshRun{lasted: d, requests: requests.made.Load(), refused: requests.refused.Load(), refreshed: after.Refreshes, waited: after.Waited - before.Waited}
		return err
	})
	r.counts = server.report()
	return r, errors.Join(err, r.leak())
}

type requestCounts struct{ made, refused atomic.Int64 }

// keepAsking does some work on a seat every 10ms, at least once. The server counts expired seats.
func keepAsking(ctx context.Context, wanted entitlement, d time.Duration, requests *requestCounts) error {
	tick := time.NewTicker(10 * time.Millisecond)
	defer tick.Stop()
	for end := time.Now().Add(d); ; <-tick.C {
		requests.made.Add(1)
		result, err := tenure.UseTyped(ctx, wanted, func(_ context.Context, s *seat) (tenure.Unit, error) { return tenure.Unit{}, s.work() })
		if err != nil && !errors.Is(err, errExpired) {
			return err
		}
		if result.IsLeft() {
			requests.refused.Add(1)
		}
		if !time.Now().Before(end) {
			return nil
		}
	}
}

func (r refreshRun) String() string {
	return fmt.Sprintf(`With seats that last about a second, %d busy keys made %d requests in %v.
Their seats were refreshed %d times, and the server said "retry after" %d times.
  requests that met an expired seat  %d
  requests that were refused         %d
  time spent waiting for a refresh   %v
  pauses that were broken            %d`,
		len(users), r.requests, r.lasted, r.refreshed, r.pauses, r.expired, r.refused, r.waited, r.brokenPauses)
}
