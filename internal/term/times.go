package term

import (
	"cmp"
	"slices"
	"time"
)

// An Expiry says until when a table may hand out a value.
type Expiry struct {
	At time.Time
	// Began is the start of a lease's latest term. It is zero for an expiry that cannot move.
	Began time.Time
	// NotBefore is when a table below will first open a value that expires later, or zero. A table above
	// gains nothing from refreshing before that.
	NotBefore time.Time
	// Final is set if a table below will open no such value before the expiry.
	Final bool

	source Term // the term that stated it
}

// IsLease reports whether e can move.
func (e Expiry) IsLease() bool { return !e.Began.IsZero() }

// Same reports whether both come from one term of one value, and are not just equal.
func (e Expiry) Same(other Expiry) bool {
	return e.source == other.source && e.Began.Equal(other.Began)
}

// earlier returns the one that expires first. If both expire together, neither can be refreshed before the other.
func earlier(a, b Expiry) Expiry {
	// Monotonic readings stop while the machine sleeps, so Round strips them.
	order := a.At.Round(0).Compare(b.At.Round(0))
	if cmp.Or(order, b.NotBefore.Compare(a.NotBefore)) > 0 {
		a, b = b, a
	}
	a.Final = a.Final || order == 0 && b.Final
	return a
}

// Times is what a [Term] says at one moment. A zero time means none.
type Times struct {
	// Expiries has the expiry of each lease, and the earliest fixed expiry. It is never changed. The earliest of all would not do:
	// a healthy lease always expires soon, and would hide a fixed expiry whose window has begun.
	Expiries []Expiry
	// RefreshAt is when the value itself wants to be refreshed.
	RefreshAt time.Time
	Shared    Shared
}

// Shared is what has become of the shared values that something rests on. It is known only to
// an acquisition that asked to follow them.
type Shared struct {
	Due         time.Time // the next refresh of any
	Ends        time.Time // the first maximum age
	Replaced    int       // how many a refresh has replaced
	Invalidated bool
}

// Expiry returns the earliest expiry.
func (t Times) Expiry() (at time.Time) {
	for _, e := range t.Expiries {
		if at.IsZero() || e.At.Round(0).Before(at) {
			at = e.At
		}
	}
	return at
}

// LastRenewal returns the start of the latest term of any lease.
func (t Times) LastRenewal() (at time.Time) {
	for _, e := range t.Expiries {
		if e.Began.After(at) {
			at = e.Began
		}
	}
	return at
}

func (t Times) equal(other Times) bool {
	return t.RefreshAt.Equal(other.RefreshAt) && t.Shared == other.Shared && slices.Equal(t.Expiries, other.Expiries)
}

// A sum adds up the Times of the parts of a Term.
type sum struct {
	Times
	places map[Term]int // in Expiries, by lease; the others are under nil
}

func (s *sum) add(t Times) {
	s.RefreshAt = first(s.RefreshAt, t.RefreshAt)
	s.Shared = Shared{
		Due:         first(s.Shared.Due, t.Shared.Due),
		Ends:        first(s.Shared.Ends, t.Shared.Ends),
		Replaced:    s.Shared.Replaced + t.Shared.Replaced,
		Invalidated: s.Shared.Invalidated || t.Shared.Invalidated,
	}
	for _, e := range t.Expiries {
		var lease Term
		if e.IsLease() {
			lease = e.source
		}
		if i, known := s.places[lease]; known {
			s.Expiries[i] = earlier(s.Expiries[i], e)
		} else {
			s.places[lease], s.Expiries = len(s.Expiries), append(s.Expiries, e)
		}
	}
}

// first returns the earlier of two times, of which either may be zero for none.
func first(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
