package share

import (
	"context"

	"github.com/tenure/tenure/internal/core"
)

// A peek is an entry as the Releaser of a holder who does not count as a use.
//
// Peeks are counted apart from the other holders, and only under the table's mutex. If they were in
// the count, another holder who left during a peek would not be the last, and its use would go unrecorded.
type peek entry

// Holders returns the number of holders, including those who peek.
func (e *entry) Holders() int { return e.nonPeekHolders() + int(e.peeks.Load()) }

// stopJoinsLocked keeps newcomers out if there is no holder, and reports whether it did.
func (e *entry) stopJoinsLocked() bool {
	if e.peeks.Load() > 0 {
		return false
	}
	return e.stopJoins()
}

// Release implements core.Releaser. If the value would have closed but for this peek, it closes now.
func (p *peek) Release(ctx context.Context, exit core.Exit) error {
	e := (*entry)(p)
	return e.closeAsLastHolder(ctx, exit, e.endPeek(ctx))
}

func (e *entry) endPeek(ctx context.Context) *operation {
	t := e.table
	t.lock()
	defer t.unlock()
	e.peeks.Add(-1)
	return t.startCloseIfDueLocked(e, t.valuesOf(ctx))
}
