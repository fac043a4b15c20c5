package main

import (
	"time"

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
