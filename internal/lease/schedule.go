package lease

import (
	"time"

	"github.com/tenure/tenure/internal/timing"
)

// callsPerTerm bounds the calls for a lease that has reached its maximum, or whose issuer is down. Each comes
// after a third of what is left, so there would otherwise be dozens just before the expiry.
const callsPerTerm = 8

// A schedule decides when a lease is renewed. It has no clock, lock or timer.
type schedule struct {
	began, expiry time.Time // of the latest term; a zero expiry means none
	firstExpiry   time.Time // with which that term began
	calls         int       // in that term
}

func newSchedule(now, expiry time.Time) schedule {
	return schedule{began: now, expiry: expiry, firstExpiry: expiry}
}

func (s *schedule) left(now time.Time) time.Duration { return timing.Until(s.expiry, now) }

// next returns how long to wait after the open, or after a renewal that has succeeded.
func (s *schedule) next(now time.Time) (wait time.Duration, ok bool) {
	return s.unlessTooLate(now, max(s.left(now)/3, 1))
}

func (s *schedule) unlessTooLate(now time.Time, wait time.Duration) (_ time.Duration, ok bool) {
	return wait, s.calls < callsPerTerm && wait < s.left(now)
}

// start counts a call, and returns how long it may take. That leaves time for another.
func (s *schedule) start(now time.Time) (limit time.Duration, inTime bool) {
	s.calls++
	left := s.left(now)
	return left - left/2, left > 0
}

// retry returns how long to wait after a call has failed. asked is the pause that the failure asks for.
func (s *schedule) retry(started, now time.Time, asked time.Duration) (wait time.Duration, ok bool) {
	wait = s.left(started) / 3
	// A table's window may open in the middle of the term, and one blip should not get the lease replaced.
	if toMiddle := s.left(started) - s.left(s.began)/2; s.calls == 1 && toMiddle > 0 {
		wait = toMiddle / 2
	}
	return s.unlessTooLate(now, max(wait-now.Sub(started), asked))
}

// renewed takes the expiry that a call has returned, unless the lease has expired in the meantime.
func (s *schedule) renewed(now, expiry time.Time) (inTime bool) {
	if s.left(now) == 0 {
		return false
	}
	// A lease at its maximum still moves a little if the issuer rounds. If that began a term, the lease
	// would stay out of a table's window until it was too late. Small moves add up, since an issuer may grant
	// less at a renewal than at the open.
	if expiry.Sub(s.firstExpiry).Abs() > now.Sub(s.began)/2 {
		s.began, s.firstExpiry, s.calls = now, expiry, 0
	}
	s.expiry = expiry
	if !expiry.After(time.Time{}) {
		s.expiry = time.Time{}
	}
	return true
}
