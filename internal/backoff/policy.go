// Package backoff decides how a table treats a key whose opens fail or hang: how long callers are
// turned away after a failure, which is the pause, and how long an attempt may hang, which is the
// patience. Both double while the trouble lasts.
//
// A [Policy] has the arithmetic, and [Keys] remembers each key until it has gone quiet. The package
// has no lock, clock or goroutine. The table calls it under its own mutex and passes the time, as a
// duration since any fixed moment.
package backoff

import (
	"cmp"
	"time"

	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/timing"
)

// The bounds of the first patience. Less would throw away opens that are only slow. With more, one
// hung open would take down a key that has a long linger for as long as that.
const (
	MinPatience = time.Minute
	MaxPatience = 10 * time.Minute
)

// A Policy is what the options of a table say. A zero turns a feature off.
type Policy struct {
	FirstPause time.Duration
	PauseLimit time.Duration // at least FirstPause
	Capacity   int
}

// A History is what a key's earlier attempts mean for the next. The zero History is that of a healthy key.
type History struct {
	pause    time.Duration // the last one, before its jitter
	patience time.Duration // zero until it has doubled
}

// Patience returns how long an attempt may go on after a caller has given up on it, for a key with the given linger.
func (h History) Patience(linger time.Duration) time.Duration {
	return cmp.Or(h.patience, min(max(linger, MinPatience), MaxPatience))
}

// AfterHang returns h after an attempt has been cancelled for taking too long. It may have been slow
// and not hung, so the next gets twice as long.
func (h History) AfterHang(linger time.Duration) History {
	patience := h.Patience(linger)
	h.patience = timing.Later(patience, patience)
	return h
}

// AfterSlowRefresh returns h after a background refresh has been cancelled. A slow refresh shows that a patience
// of one minute may be too short, so that is raised to two. Doubling a longer one would only let the next hang
// keep the key down for longer.
func (h History) AfterSlowRefresh(linger time.Duration) History {
	h.patience = max(h.Patience(linger), 2*MinPatience)
	return h
}

// AfterFailure returns h after a failure, and the pause that this starts, which is zero for none.
// hint is what the failure itself says.
func (p Policy) AfterFailure(h History, hint failure.RetryHint) (History, time.Duration) {
	if hint.Asked {
		if hint.Remaining == 0 { // nothing is wrong with the backend
			h.pause = 0
		}
		return h, hint.Remaining
	}
	h.pause = max(timing.Doubled(h.pause, p.PauseLimit), p.FirstPause)
	pause := timing.Jittered(h.pause)
	if hint.Remaining > 0 {
		// The failure is that of a table below, which will try again by then. Pausing for longer
		// would stack one backoff on the other.
		pause = min(pause, hint.Remaining)
	}
	return h, pause
}

// LossIsFailure reports whether a value that is lost at the given age counts as a failure. A server
// that accepts connections and then drops them is as much in trouble as one that refuses them.
func (p Policy) LossIsFailure(age time.Duration) bool { return p.PauseLimit > 0 && age < p.PauseLimit }
