package share

import (
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/backoff"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/timing"
)

// A condition says whether an open value may still be handed out.
type condition uint8

const (
	usable condition = iota
	lost
	expired // whether or not it is lost too
)

// conditionAt is the one place that decides the condition of e, which has opened.
func (e *entry) conditionAt(now instant) condition {
	switch {
	case e.life != nil && e.life.timeAt(now) >= e.life.end:
		return expired
	case e.held.Loss.Fired():
		return lost
	}
	return usable
}

// A lifetime says when a value expires, and when it is to be refreshed. Its times are those of timeAt.
type lifetime struct {
	end      time.Duration
	endTime  time.Time     // the end, as it is shown to users
	window   time.Duration // how long before the end the first refresh is due; zero for never
	spacing  time.Duration // the least time from the start of one refresh to that of the next
	openTook time.Duration

	own        *core.Expiry  // what the value says, or nil if it has only a maximum age
	wallOffset time.Duration // with own: the elapsed time less the wall time, when it opened

	// nextRefresh is written only by scheduleRefreshLocked, and is never after the end.
	nextRefresh atomic.Int64

	// Guarded by the table's mutex.
	refreshStarted  bool // in the background. If it is no longer running, it has failed.
	failedRefreshes backoff.History
}

// timeAt returns the elapsed time of now. For a value with its own expiry, that includes any time
// for which the machine has slept since it opened, because the issuer's clock did not stop.
func (l *lifetime) timeAt(now instant) time.Duration {
	if l.own == nil || now.wall == unread {
		return now.elapsed
	}
	return max(now.elapsed, now.wall+l.wallOffset)
}

// newLifetimeLocked returns the lifetime of a value that has just opened, or nil if it does not expire.
// opened is the time of day. old is the lifetime of the value that it is to replace, or nil.
func (t *Table) newLifetimeLocked(own *core.Expiry, opened time.Time, took time.Duration, old *lifetime) *lifetime {
	if own == nil && t.config.MaxAge == 0 {
		return nil
	}
	length := never
	if t.config.MaxAge > 0 {
		length = t.config.MaxAge - timing.UpTo(t.config.Jitter)
	}
	l := &lifetime{own: own, endTime: opened.Add(length), window: t.config.RefreshAhead, openTook: took}
	if own != nil {
		l.wallOffset = t.now.elapsed - t.wallOf(opened)
		if left := timeUntil(own.At, opened); left <= length {
			length, l.endTime = left, own.At
			l.window = min(l.window, left-min(timeUntil(own.RefreshAt, opened), left))
		}
		// A short-lived value would otherwise be due as soon as it had opened, and so would the next.
		l.window = min(l.window, length/2)
	}
	l.end, l.spacing = t.afterLocked(length), max(l.window/refreshesPerWindow, 1)

	// An issuer may hand out the same token until it is nearly over. A window of its own for each copy
	// would be half as long as the last, and refreshes would come ever faster.
	var wait time.Duration
	if own != nil && old != nil && l.endTime.Sub(old.endTime).Abs() < old.spacing {
		l.spacing, wait = old.spacing, old.untilRefresh(t.now)
	}
	t.scheduleRefreshLocked(l, valueOpened, wait)
	return l
}

// refreshesPerWindow is how many refreshes may start between the first that is due and the expiry.
const refreshesPerWindow = 4

// timeUntil returns how long it is from now to then, by the monotonic or the wall reading, whichever
// is sooner. It is never negative.
func timeUntil(then, now time.Time) time.Duration {
	return max(min(then.Sub(now), then.Round(0).Sub(now)), 0)
}

// ends returns the time of the expiry. l may be nil.
func (l *lifetime) ends() time.Duration {
	if l == nil {
		return never
	}
	return l.end
}

// expiryForHolders returns the expiry that the value's holders get: its own, and when this table will refresh it.
// A maximum age is this table's business alone. l may be nil.
func (l *lifetime) expiryForHolders() *core.Expiry {
	if l == nil || l.own == nil || l.window == 0 {
		return nil
	}
	return l.own.RefreshedAt(l.endTime.Add(time.Duration(l.nextRefresh.Load()) - l.end))
}

func (l *lifetime) untilRefresh(now instant) time.Duration {
	return max(time.Duration(l.nextRefresh.Load())-l.timeAt(now), 0)
}

// refreshDue reports whether a use is now to start a refresh. l may be nil.
func (l *lifetime) refreshDue(now instant) bool {
	return l != nil && int64(l.timeAt(now)) >= l.nextRefresh.Load()
}

// A refreshEvent is a reason to decide again when the next refresh is due.
type refreshEvent uint8

const (
	valueOpened      refreshEvent = iota
	refreshFellDue                // a use has found one due, and may have started it
	refreshFailed                 // or cannot start, because the key is in a pause
	refreshPostponed              // until the next refresh of a table below
)

// scheduleRefreshLocked is the one place that decides when the next refresh of a value is due. That is
// no sooner than wait from now.
func (t *Table) scheduleRefreshLocked(l *lifetime, after refreshEvent, wait time.Duration) {
	now := l.timeAt(t.now)
	next := timing.Later(now, wait)
	switch after {
	case valueOpened:
		next = max(next, l.end-l.window)
	case refreshFellDue: // if this one fails, the next must not follow at once
		next = max(next, timing.Later(now, l.spacing))
	case refreshFailed:
		next = max(next, time.Duration(l.nextRefresh.Load()))
	case refreshPostponed: // with a spacing of its own, this table could miss every chance
	}
	l.nextRefresh.Store(int64(min(next, l.end)))
}

// Expiry implements Value.
func (e *entry) Expiry() time.Time {
	e.table.mu.Lock()
	defer e.table.mu.Unlock()
	return e.life.endsAt()
}

// endsAt returns the time of day of the expiry, or zero if l is nil.
func (l *lifetime) endsAt() time.Time {
	if l == nil {
		return time.Time{}
	}
	return l.endTime
}
