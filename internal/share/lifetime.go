package share

import (
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/backoff"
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
func (e *entry) conditionAt(now time.Duration) condition {
	switch {
	case e.life != nil && now >= e.life.end:
		return expired
	case e.held.Loss.Fired():
		return lost
	}
	return usable
}

// refreshesPerWindow is how many refreshes may start between the first that is due and the expiry.
const refreshesPerWindow = 4

// A lifetime says when a value expires, and when it is to be refreshed.
type lifetime struct {
	end    time.Duration
	window time.Duration // how long before the end the first refresh is due; zero for never

	// nextRefresh is written under the table's mutex, and is never after the end.
	nextRefresh atomic.Int64
	// failedRefreshes is guarded by the table's mutex.
	failedRefreshes backoff.History
}

// newLifetimeLocked returns the lifetime of a value that has just opened, or nil if it does not expire.
func (t *Table) newLifetimeLocked() *lifetime {
	if t.config.MaxAge == 0 {
		return nil
	}
	l := &lifetime{end: t.afterLocked(t.config.MaxAge - timing.UpTo(t.config.Jitter)), window: t.config.RefreshAhead}
	l.nextRefresh.Store(int64(l.end - l.window))
	return l
}

// ends returns the time of the expiry. l may be nil.
func (l *lifetime) ends() time.Duration {
	if l == nil {
		return never
	}
	return l.end
}

// refreshDue reports whether a use at the given time is to start a refresh. l may be nil.
func (l *lifetime) refreshDue(now time.Duration) bool {
	return l != nil && int64(now) >= l.nextRefresh.Load()
}

// putOffRefresh keeps the next refresh from starting before the given time.
func (l *lifetime) putOffRefresh(until time.Duration) {
	l.nextRefresh.Store(max(l.nextRefresh.Load(), int64(min(until, l.end))))
}

// readClockForExpiry returns the time for conditionAt, without the cost of a clock if e does not expire.
func (e *entry) readClockForExpiry() time.Duration {
	if e.life == nil {
		return 0
	}
	return e.table.readClock()
}
