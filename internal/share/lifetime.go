package share

import (
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/term"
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
	case e.life != nil && e.life.timeAt(now) >= e.life.ends():
		return expired
	case e.held.Loss.Fired():
		return lost
	}
	return usable
}

// A lifetime is the term of a value as its table sees it: with the maximum age and the window, and on the
// table's clock. Its times are those of timeAt.
type lifetime struct {
	// Every use reads these. The atomics are written under the table's mutex.
	byWall      bool         // the value has stated a time of day
	wallOffset  atomic.Int64 // the elapsed time less the wall time, when its term was last read
	end         atomic.Int64
	nextRefresh atomic.Int64 // never after the end
	dueSince    atomic.Int64 // when the first refresh is or was due

	// These do not change.
	term     term.Term
	opened   time.Duration
	openTook time.Duration
	maxAge   cutoff

	// The rest is guarded by the table's mutex.
	times     term.Times // as term was last read
	endTime   time.Time  // the end, as it is shown to users
	following term.Following
	schedule
}

// A cutoff is one reason why a value expires: a lease, a fixed expiry or a maximum age.
type cutoff struct {
	end     time.Duration
	endTime time.Time
	due     time.Duration // the start of its window; the end if it has none
	expiry  *term.Expiry  // nil for a maximum age
}

var noCutoff = cutoff{end: never, due: never}

// timeAt returns the elapsed time of now. For a value with its own expiry, that includes any time
// for which the machine has slept, because the issuer's clock did not stop.
func (l *lifetime) timeAt(now instant) time.Duration {
	if !l.byWall || now.wall == unread {
		return now.elapsed
	}
	return max(now.elapsed, now.wall+time.Duration(l.wallOffset.Load()))
}

// startLifetimeLocked gives e, which has just opened, a lifetime if it needs one. at is the time of day.
// old is the lifetime of the value that it is to replace, or nil.
func (t *Table) startLifetimeLocked(e *entry, own term.Term, at time.Time, old *lifetime) {
	times := term.Read(own)
	byWall := times.Expiries != nil || !times.RefreshAt.IsZero()
	if !byWall && t.config.MaxAge == 0 && (!t.config.Cascade || own == nil) {
		return
	}
	l := &lifetime{byWall: byWall, term: own, opened: t.now.elapsed, openTook: t.now.elapsed - e.attempt.started, maxAge: noCutoff}
	if t.config.MaxAge > 0 {
		age := t.config.MaxAge - timing.UpTo(t.config.Jitter)
		l.maxAge = cutoff{end: t.afterLocked(age), endTime: at.Add(age)}
	}
	e.life, l.times = l, times
	if term.Moves(own) {
		l.following = term.Follow(own, e.termMoved)
		l.times = term.Read(own)
	}
	t.setCutoffsLocked(l, at)
	t.startScheduleLocked(e, at, old)
}

// setCutoffsLocked works out from l.times when the value expires, and when it is first due. at is the time of day.
func (t *Table) setCutoffsLocked(l *lifetime, at time.Time) {
	first, firstWindow := noCutoff, noCutoff
	for _, next := range t.cutoffsLocked(l, at) {
		if next.end < first.end || first.endTime.IsZero() {
			first = next
		}
		if next.due < next.end && next.due < firstWindow.due {
			firstWindow = next
		}
	}
	l.wallOffset.Store(int64(t.now.elapsed - t.wallOf(at)))
	l.end.Store(int64(first.end))
	l.endTime = first.endTime
	t.setDueLocked(l, first, firstWindow, at)
}

// cutoffsLocked returns a cutoff for each lease, one for the earlier of the fixed expiry and the maximum
// age, and one for the maximum ages below.
func (t *Table) cutoffsLocked(l *lifetime, at time.Time) []cutoff {
	var cutoffs []cutoff
	fixed, stated := l.maxAge, false
	for i, e := range l.times.Expiries {
		next := cutoff{end: t.afterLocked(timing.Until(e.At, at)), endTime: e.At, expiry: &l.times.Expiries[i]}
		if e.IsLease() {
			began := max(l.opened, t.now.elapsed-at.Sub(e.Began))
			cutoffs = append(cutoffs, t.withWindow(next, began, true))
			continue
		}
		stated = true
		if next.end <= fixed.end {
			fixed = next
		}
	}
	if stated || t.config.MaxAge > 0 {
		cutoffs = append(cutoffs, t.withWindow(fixed, l.opened, stated))
	}
	if below := t.belowOf(l); !below.Ends.IsZero() {
		end := below.Ends.Sub(t.epoch)
		cutoffs = append(cutoffs, cutoff{end: end, due: end, endTime: at.Add(end - t.now.elapsed)})
	}
	return cutoffs
}

// withWindow returns c with its window, for a term that began at the given time. stated says whether the value has an expiry of its own.
func (t *Table) withWindow(c cutoff, began time.Duration, stated bool) cutoff {
	window, secondHalf := t.config.RefreshAhead, max(c.end-began, 0)/2
	switch {
	case t.config.Keeps && window == 0:
		if c.expiry == nil || !c.expiry.Final {
			window = secondHalf
		}
	case stated: // a short-lived value would otherwise be due as soon as it had opened, and so would the next
		window = min(window, secondHalf)
	}
	c.due = min(max(c.end-window, t.notBefore(c)), c.end)
	return c
}

// notBefore returns the earliest time at which a refresh could improve on c, if c comes from a table below. That is when
// the table below refreshes its own value.
func (t *Table) notBefore(c cutoff) time.Duration {
	if c.expiry == nil || c.expiry.NotBefore.IsZero() {
		return 0
	}
	return c.expiry.NotBefore.Sub(t.epoch)
}

// belowOf returns what has become of the shared values that l rests on, if the table follows them.
func (t *Table) belowOf(l *lifetime) term.Shared {
	if l == nil || !t.config.Cascade {
		return term.Shared{}
	}
	return l.times.Shared
}

// ends returns the time of the expiry. l may be nil.
func (l *lifetime) ends() time.Duration {
	if l == nil {
		return never
	}
	return time.Duration(l.end.Load())
}

// Expiry implements Value.
func (e *entry) Expiry() time.Time {
	e.table.mu.Lock()
	defer e.table.mu.Unlock()
	return e.life.endsAt()
}

// endsAt returns the time of day of the expiry, or zero if there is none. l may be nil.
func (l *lifetime) endsAt() time.Time {
	if l == nil {
		return time.Time{}
	}
	return l.endTime
}
