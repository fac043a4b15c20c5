package main

import (
	"context"
	"slices"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
)

// expiring returns r with an expiry that is too far off to be reached.
func expiring(r connection) connection {
	return tenure.ValidUntil(r, func(*conn) time.Time { return time.Now().Add(warmFor) })
}

func ownExpiry(s *sheet) {
	opts := []tenure.Option{tenure.WithLinger(warmFor), tenure.WithRefreshAhead(time.Minute), tenure.WithScope(s.owner())}
	ours := s.overMemo(tenure.Memo(func(string) connection { return expiring(dial) }, opts...)).alone
	s.allocations(0, ours)
	s.against("WithMaxAge", 1.3, ours, s.overMemo(tenure.Memo(dialKey, append(opts, tenure.WithMaxAge(warmFor))...)).alone)
}

// refreshTogether fills a table with n keys that are due for a refresh, and has room for a fifth more. The
// result uses each key once. The refreshes that find room go on running meanwhile, and the rest are refused.
func (s *sheet) refreshTogether(n int) func() {
	mock, keys, due := clock.NewMock(), makeKeys(n), false
	opening := tenure.New(func(ctx context.Context) (*conn, error) {
		if due {
			<-ctx.Done()
		}
		return theConn, ctx.Err()
	}, body)
	memo := tenure.Memo(func(string) connection { return opening },
		tenure.WithClock(standingClock{mock}), tenure.WithScope(s.owner()), tenure.WithErrorHandler(func(error) {}),
		tenure.WithLinger(warmFor), tenure.WithMaxAge(10*time.Minute), tenure.WithRefreshAhead(8*time.Minute), tenure.WithCapacity(n+n/5))
	useAll := func() {
		for _, key := range keys {
			must(tenure.Use(s.ctx, memo(key), body))
		}
	}
	useAll()
	mock.Add(3 * time.Minute)
	due = true
	return useAll
}

// A standingClock tells a mock's time, and has real timers. Those of a mock take time in their number.
type standingClock struct{ *clock.Mock }

func (standingClock) AfterFunc(d time.Duration, f func()) *clock.Timer {
	return clock.New().AfterFunc(d, f)
}

func renewing(renew func() time.Time, opts ...tenure.Option) connection {
	return tenure.Renewing(dial, func(*conn) time.Time { return renew() }, func(context.Context, *conn) (time.Time, error) { return renew(), nil }, opts...)
}

func (s *sheet) warmKeys(r connection) func(string) connection {
	return tenure.Memo(func(string) connection { return r }, tenure.WithLinger(warmFor), tenure.WithRefreshAhead(time.Minute), tenure.WithScope(s.owner()))
}

func renewingKeys(s *sheet) {
	ours := s.overMemo(s.warmKeys(renewing(func() time.Time { return time.Now().Add(warmFor) }))).alone
	s.allocations(1, ours)
	s.against("Watch and ValidUntil", 1, ours, s.overMemo(s.warmKeys(expiring(watched))).alone)
	s.against("Watch alone", noTarget, ours, s.overMemo(s.warmKeys(watched)).alone)
}

// whileValid is measured against what ends a stream by hand: a deadline at the expiry, which misses renewals and invalidations.
func whileValid(s *sheet) {
	s.usesUpContexts = true
	get, expiry := s.warmKeys(expiring(dial)), time.Now().Add(warmFor)
	ours := func(n int) {
		for i := range n {
			must(tenure.Use(s.requests[i], tenure.WhileValid(get(keys[i%keyCount])), bodyWithDone))
		}
	}
	s.against("context.WithDeadline", noTarget, ours, func(n int) {
		for i := range n {
			must(tenure.Use(s.requests[i], get(keys[i%keyCount]), func(ctx context.Context, c *conn) error {
				ctx, cancel := context.WithDeadline(ctx, expiry)
				defer cancel()
				return bodyWithDone(ctx, c)
			}))
		}
	})
	s.allocations(noTarget, ours)
}

// renewTogether opens n leases, each under a table of pools. The result renews each once.
func (s *sheet) renewTogether(n int) func() {
	c := &manualClock{Mock: clock.NewMock()}
	opts := []tenure.Option{tenure.WithClock(c), tenure.WithScope(s.owner()), tenure.WithLinger(warmFor), tenure.WithRefreshAhead(time.Minute)}
	lease := renewing(func() time.Time { return c.Now().Add(time.Minute) }, tenure.WithClock(c))
	pools := tenure.Memo(tenure.Memo(func(string) connection { return lease }, opts...), append(opts, tenure.WithCascade())...)
	for _, key := range makeKeys(n) {
		must(tenure.Use(s.ctx, pools(key), body))
	}
	c.Add(20 * time.Second)
	return func() {
		for _, renew := range slices.Clone(c.renewals) {
			renew()
		}
	}
}

// A manualClock tells a mock's time, and lists the timers of renewals for the caller to fire. It is for one lease at a time.
type manualClock struct {
	*clock.Mock
	renewals []func()
}

func (c *manualClock) AfterFunc(d time.Duration, f func()) *clock.Timer {
	if d == 20*time.Second && c.Now().Unix() == 0 {
		c.renewals = append(c.renewals, f)
	}
	return clock.New().AfterFunc(warmFor, f)
}
