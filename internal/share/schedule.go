package share

import (
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/timing"
)

const (
	// refreshesPerWindow is how many refreshes may start between the first that is due and the expiry.
	refreshesPerWindow = 4
	// longestRetry is for a refresh that is due long before the expiry, if there is one. A blip must not
	// leave the value stale for a quarter of that time.
	longestRetry = time.Minute
)

// A schedule is the part of a lifetime that says when the value is to be refreshed.
type schedule struct {
	// Why a refresh is due. These follow from the term.
	ownDue      time.Duration // by a window, or by RefreshAt
	belowDue    time.Duration // by a shared value below
	windowStart time.Duration // of the first window, or never
	window      time.Duration // its length, or zero
	outlast     *term.Expiry  // that a refresh by ownDue has to improve on; nil for a maximum age
	spacing     time.Duration // a share of the time from ownDue to the expiry

	// If the last refresh brought hardly a later expiry, these hold back ownDue. tries.retryAt holds back belowDue too.
	quietUntil   time.Duration
	quietSpacing time.Duration // that of the value which it replaced, or zero
	bornDue      bool          // a value below was due already when this one opened
	tries
}

// tries is what has come of the background refreshes of a value.
type tries struct {
	started         bool // one has begun. If none is running, it has failed.
	retryAt         time.Duration
	firstTry        time.Duration // or never
	lastTry         time.Duration
	lastTryTook     time.Duration
	lastTryLate     time.Duration // how long it was due before a use started it; zero for the first
	nextTimeout     time.Duration // twice that of the last one to time out, or zero
	failedRefreshes backoff.History
}

// setDueLocked works out why l will be due. first is its first limit, and firstWindow the one whose window opens first.
func (t *Table) setDueLocked(l *lifetime, first, firstWindow limit, at time.Time) {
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
	if l.quietSpacing > 0 {
		l.spacing = l.quietSpacing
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
		l.spacing, l.quietSpacing = old.spacing, old.spacing
		l.quietUntil = t.afterLocked(old.untilRefresh(t.now))
		if old.started && !old.times.RefreshAt.IsZero() {
			l.quietUntil = max(l.quietUntil, timing.Later(old.lastTry, old.spacing))
		}
	}
	// A value may be due as soon as it has opened. If the next will be too, refreshing at once would go on for ever.
	l.bornDue = l.belowDue <= l.opened
	var wait time.Duration
	if wanted := l.times.RefreshAt; !wanted.IsZero() && !wanted.After(at) || l.bornDue && old != nil && old.bornDue {
		if old != nil {
			l.failedRefreshes = old.failedRefreshes
		}
		l.failedRefreshes, wait = t.config.AfterFailure(l.failedRefreshes, failure.Advice{})
		wait = max(wait, l.retryInterval(l.opened))
	}
	t.scheduleRefreshLocked(e, retryAfter, wait)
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
	fellDue       refreshEvent = iota // a use has found one due, and may have started it
	retryNoSooner                     // than after the wait: one has failed, or the key is in a pause
	retryAfter                        // the wait, even if that is sooner: the value has just opened, or a table below has a new one by then
	termChanged                       // ownDue or belowDue has
	leaseRenewed                      // so has ownDue, by a new term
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
	case retryNoSooner:
		l.retryAt = max(l.retryAt, timing.Later(now, wait))
	case retryAfter:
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
func (l *lifetime) firstDue() time.Duration { return min(max(l.ownDue, l.quietUntil), l.belowDue) }

func (l *lifetime) untilRefresh(now instant) time.Duration {
	return max(time.Duration(l.nextRefresh.Load())-l.timeAt(now), 0)
}

// refreshDue reports whether a use is now to start a refresh. l may be nil.
func (l *lifetime) refreshDue(now instant) bool {
	return l != nil && int64(l.timeAt(now)) >= l.nextRefresh.Load()
}
