package share

import (
	"context"
	"time"
)

// A lastUse is what the last holder leaves for the close.
type lastUse struct {
	values context.Context
	exit   error
	at     time.Duration
	// order says which of two entries has been idle longer. It is the time, unless the clock
	// can stand still, as in a test. Then the table has to count the uses.
	order int64
}

func (t *Table[K, A, E]) newUse(ctx context.Context, exit error) lastUse {
	return t.useAt(t.valuesOf(ctx), exit, t.nowIf(t.config.Linger > 0 || t.config.MaxAge > 0 || t.config.PauseLimit > 0))
}

func (t *Table[K, A, E]) useAt(values context.Context, exit error, now time.Duration) lastUse {
	return lastUse{values, exit, now, t.orderAt(now)}
}

func (t *Table[K, A, E]) orderAt(now time.Duration) int64 {
	if t.counting {
		return t.uses.Add(1)
	}
	return int64(now)
}

func (x *extra[K, A, E]) getLast() lastUse {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.last
}

func (x *extra[K, A, E]) setLast(use lastUse) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.setLastLocked(use)
}

func (x *extra[K, A, E]) setValues(values context.Context) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.last.values, x.last.exit = values, nil
}

func (x *extra[K, A, E]) setLastLocked(use lastUse) {
	use.at, use.order = max(use.at, x.last.at), max(use.order, x.last.order) // the clock is read before any lock
	x.last = use
}
