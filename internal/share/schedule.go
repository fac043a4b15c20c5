package share

import (
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/timing"
)

const (
	// refreshesPerWindow is how many refreshes may start between the time when the first is due and the expiry.
	refreshesPerWindow = 4
	// longestRetry bounds the time between tries of a refresh that is due before the window, as by RefreshAt. Otherwise
	// one failure would leave a seven-day certificate alone for more than a day.
	longestRetry = time.Minute
	// idleEnoughToEvict is how long a value must have been idle before a refresh that has no window may evict it.
	idleEnoughToEvict = time.Minute
)

// A schedule is the part of a lifetime that says when the value is to be refreshed.
type schedule struct {
	// These are worked out from the term.
	ownDue      time.Duration // when the value is due by itself: at the start of a window, or by RefreshAt
	belowDue    time.Duration // when it is due because a shared value below is; only with WithCascade
	windowStart time.Duration // of the first window, or never
	window      time.Duration // its length, or zero
	outlast     *term.Expiry  // the expiry that a refresh at ownDue has to improve on; nil for a maximum age
	spacing     time.Duration // between tries: a quarter of the time from ownDue to the expiry

	// If the refresh that opened this value brought hardly a later expiry, the value keeps the pace of the one that it replaced.
	heldBackUntil   time.Duration // no refresh by ownDue starts before this
	heldBackSpacing time.Duration // the spacing of the replaced value, or zero

	dueAtOpen bool // a value below was due already when this one opened
	tries
}

// tries is what has come of the background refreshes of a value.
type tries struct {
	started         bool          // a refresh has begun. If none is running now, it has failed.
	retryAt         time.Duration // no refresh starts before this, for any reason
	firstTry        time.Duration // or never
	lastTry         time.Duration
	lastTryTook     time.Duration
	lastTryLate     time.Duration // how long it was due before a use started it; zero for the first
	nextTimeout     time.Duration // twice the timeout of the last refresh that timed out, or zero
	failedRefreshes backoff.History
}

// setDueLocked works out when l is due. first is its earliest cutoff, and firstWindow the one whose window opens first.
func (t *Table) setDueLocked(l *lifetime, first, firstWindow cutoff, at time.Time) {
	l.ownDue, l.window, l.outlast = firstWindow.due, firstWindow.end-firstWindow.due, firstWindow.expiry
	l.windowStart = firstWindow.due
	span := l.window
	if wanted := l.times.RefreshAt; !wanted.IsZero() {
		due := t.afterLocked(timing.Until(wanted, at))
		if first.expiry != nil && !first.expiry.IsLease() { // the table below never refreshes a healthy lease
			due = max(due, t.notBefore(first))
		}
		if due < l.ownDue {
			l.ownDue, l.outlast, span = due, first.expiry, first.end-due
		}
	}
	l.spacing = max(span/refreshesPerWindow, 1)
	if l.heldBackSpacing > 0 {
		l.spacing = l.heldBackSpacing
	}
	switch below := t.belowOf(l); {
	case below.Replaced > 0:
		l.belowDue = l.opened
	case below.Due.IsZero():
		l.belowDue = never
	default:
		l.belowDue = below.Due.Sub(t.epoch)
	}
}

// startScheduleLocked schedules the first refresh of e. old is the lifetime of the value that it replaces, or nil.
func (t *Table) startScheduleLocked(e *entry, at time.Time, old *lifetime) {
	l := e.life
	l.firstTry = never
	// An issuer may hand out the same token until it is nearly over. A window of its own for each copy
	// would be half as long as the last, and refreshes would come ever faster.
	if old != nil && l.times.Expiries != nil && l.hardlyOutlasts(old) {
		l.spacing, l.heldBackSpacing = old.spacing, old.spacing
		l.heldBackUntil = t.afterLocked(old.untilRefresh(t.now))
		if old.started && !old.times.RefreshAt.IsZero() {
			l.heldBackUntil = max(l.heldBackUntil, timing.Later(old.lastTry, old.spacing))
		}
	}
	// A value may be due as soon as it has opened. If the next will be too, refreshing at once would go on for ever.
	l.dueAtOpen = l.belowDue <= l.opened
	var wait time.Duration
	if wanted := l.times.RefreshAt; !wanted.IsZero() && !wanted.After(at) || l.dueAtOpen && old != nil && old.dueAtOpen {
		if old != nil {
			l.failedRefreshes = old.failedRefreshes
		}
		l.failedRefreshes, wait = t.config.AfterFailure(l.failedRefreshes, failure.RetryHint{})
		wait = max(wait, l.retryInterval(l.opened))
	}
	t.scheduleRefreshLocked(e, dueAfter, wait)
}

// hardlyOutlasts reports whether the refresh that opened l has gained next to nothing over old.
func (l *lifetime) hardlyOutlasts(old *lifetime) bool {
	gain := l.endTime.Sub(old.endTime).Abs()
	// A certificate that is refreshed after one of its seven days gains only that day, and is right to.
	return gain < old.spacing && (old.times.RefreshAt.IsZero() || gain <= (l.opened-old.opened)/2)
}

// retryInterval returns the time from a refresh that starts now to the next, if that fails.
func (l *lifetime) retryInterval(now time.Duration) time.Duration {
	if l.times.RefreshAt.IsZero() && l.ownDue <= now {
		return l.spacing
	}
	return min(max((l.ends()-min(l.firstTry, now))/refreshesPerWindow, 1), longestRetry)
}

// A refreshEvent is a reason to decide again when the next refresh is due.
type refreshEvent uint8

const (
	fellDue      refreshEvent = iota // a use has found a refresh due, and may have started it
	dueNoSooner                      // not before the wait has passed: a refresh has failed, or the key is in a pause
	dueAfter                         // exactly after the wait: the value has just opened, or a table below will have a new value by then
	termChanged                      // ownDue or belowDue has changed
	leaseRenewed                     // a lease has begun a new term
)

// scheduleRefreshLocked is the one place that decides when the next refresh of the value of e is due.
func (t *Table) scheduleRefreshLocked(e *entry, event refreshEvent, wait time.Duration) {
	l := e.life
	now := l.timeAt(t.now)
	switch event {
	case fellDue: // if this one fails, the next must not follow at once
		if l.started {
			l.lastTryLate = now - time.Duration(l.nextRefresh.Load())
		}
		l.firstTry, l.lastTry = min(l.firstTry, now), now
		l.retryAt = timing.Later(now, l.retryInterval(now))
	case dueNoSooner:
		l.retryAt = max(l.retryAt, timing.Later(now, wait))
	case dueAfter:
		l.retryAt = timing.Later(now, wait)
	case termChanged:
	case leaseRenewed:
		if now < min(l.ownDue, l.belowDue) { // the trouble is over
			l.tries = tries{firstTry: never}
		}
	}
	l.nextRefresh.Store(int64(min(max(l.firstDue(), l.retryAt), l.ends())))
	l.dueSince.Store(int64(min(l.ownDue, l.belowDue, l.firstTry)))
	t.publishLocked(e)
}

// firstDue returns when a refresh is due if none has been tried.
func (l *lifetime) firstDue() time.Duration { return min(max(l.ownDue, l.heldBackUntil), l.belowDue) }

func (l *lifetime) untilRefresh(now instant) time.Duration {
	return max(time.Duration(l.nextRefresh.Load())-l.timeAt(now), 0)
}

// dueNow reports whether a use is now to start a refresh. l may be nil.
func (l *lifetime) dueNow(now instant) bool {
	return l != nil && int64(l.timeAt(now)) >= l.nextRefresh.Load()
}
