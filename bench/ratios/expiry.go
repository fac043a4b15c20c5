package main

import (
	"context"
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
