package core

import (
	"cmp"
	"time"
)

// An Expiry says until when a table may hand a value out. It is never changed. The nil Expiry is never.
type Expiry struct {
	At time.Time
	// RefreshAt is when a table below will first open a value that expires later, or zero. A table above
	// gains nothing from refreshing before that.
	RefreshAt time.Time

	source *Expiry // the one that the value itself stated, if this is a copy
}

// RefreshedAt returns e with another RefreshAt.
func (e *Expiry) RefreshedAt(at time.Time) *Expiry { return &Expiry{e.At, at, cmp.Or(e.source, e)} }

// SameSource reports whether both come from one value, and are not just equal.
func (e *Expiry) SameSource(other *Expiry) bool {
	return cmp.Or(e.source, e) == cmp.Or(other.source, other)
}

// earlier returns the one that expires first. If both expire together, neither can be refreshed
// before the later refresh.
func earlier(a, b *Expiry) *Expiry {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	// Monotonic readings stop while the machine sleeps, so Round strips them.
	if cmp.Or(a.At.Round(0).Compare(b.At.Round(0)), b.RefreshAt.Compare(a.RefreshAt)) <= 0 {
		return a
	}
	return b
}

// Expiry returns the earliest expiry of all that h holds, or nil.
func (h Held) Expiry() *Expiry {
	if h.inside == nil {
		return nil
	}
	return h.inside.expiry
}

// Expiring returns h, expiring no later than e says. e may be nil.
func (h Held) Expiring(e *Expiry) Held {
	if first := earlier(h.Expiry(), e); first != h.Expiry() {
		h.inside = &inside{h.Trail(), h.Tasks(), first}
	}
	return h
}
