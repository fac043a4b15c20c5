package share

import (
	"context"
	"errors"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/signal"
)

// A renewal is a background refresh of a value that is about to reach its own expiry. That expiry may
// come from a value of another table, as a connection's comes from its token. If the renewal joined the
// same token, it would open a connection that expires no later. So where that other table is refreshing
// too, a renewal waits for the new value, and fails if that does. This way a whole stack of tables is
// renewed in one pass.

var errNotRenewed = errors.New("tenure: a refresh was put off, because that of a value which it rests on has failed")

// renewalKey marks the context of a renewal's open with the *core.Expiry that it is to outlast.
var renewalKey = new(signal.Key)

// renewalOf returns the expiry that the open of ctx is to outlast, or nil if it is no renewal.
func renewalOf(ctx context.Context) *core.Expiry {
	expiry, _ := ctx.Value(renewalKey).(*core.Expiry)
	return expiry
}

// renews returns the expiry that a background refresh is to outlast, or nil if the maximum age comes first.
func (l *lifetime) renews() *core.Expiry {
	if l.own == nil || !l.endTime.Equal(l.own.At) {
		return nil
	}
	return l.own
}

// mayBeRenewing reports whether the value has its own expiry, and is in its window. Only then is it
// worth asking whether a caller is a renewal. l may be nil.
func (l *lifetime) mayBeRenewing(now instant) bool {
	return l != nil && l.own != nil && l.timeAt(now) >= l.end-l.window
}

// renewalLocked is for a caller who could join e. If that is a renewal, and e would not outlast it, it
// returns the refresh to wait for, or else why the renewal should be tried later.
func (t *Table) renewalLocked(w *waiter, e *entry) (refresh *entry, fail *failure) {
	own := e.held.Expiry()
	if w.renews == nil || own == nil || own.At.Round(0).After(w.renews.At) {
		return nil, nil
	}
	if refresh := t.refreshes[e.key]; refresh != nil {
		if refresh.attempt.background {
			return refresh, nil
		}
		return nil, nil
	}
	// An open may use a value without resting on it. The old one is then good enough.
	if !own.SameSource(w.renews) {
		return nil, nil
	}
	if paused := t.rememberedFailureLocked(e.key); paused != nil || !e.life.refreshStarted {
		return nil, paused
	}
	fail = failedWith(errNotRenewed)
	fail.pause = t.pausedLocked(e.life.untilRefresh(t.now))
	return nil, fail
}
