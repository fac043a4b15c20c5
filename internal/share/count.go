package share

import "sync/atomic"

// A count packs three things into one atomic word: the number of holders, some flags, and the number of joins
// for Stats. Joins are counted here because the word is being written anyway, and a counter on the table would be contended.
//
// The flags change only under the table's mutex.
type count struct{ word atomic.Uint64 }

const (
	joinable    = 1 << 31 // the entry is open and current
	needsHeld   = 1 << 30 // a holder needs a whole core.Held: the value can be lost, is observed or has tasks
	hasLifetime = 1 << 29 // it has a lifetime, so joining must read the clock
	fastLeave   = 1 << 28 // the last holder may leave without the table's mutex

	holderMask = 1<<28 - 1
	joinShift  = 32
	joinsFull  = 1 << 63 // the count of joins is about to overflow, so the next caller takes the mutex and collects them
)

// join adds a holder and a join, if the entry is joinable and none of the flags in unless is set.
func (c *count) join(unless uint64) bool {
	for {
		w := c.word.Load()
		if w&(joinable|joinsFull|unless) != joinable {
			return false
		}
		if c.word.CompareAndSwap(w, w+(1<<joinShift|1)) {
			return true
		}
	}
}

// Leave removes a holder, unless it is the last.
func (c *count) Leave() bool { return c.leave(0) }

// leave removes a holder. It removes the last only if the flag in lastIf is set.
func (c *count) leave(lastIf uint64) bool {
	for {
		w := c.word.Load()
		if w&holderMask == 1 && w&lastIf == 0 {
			return false
		}
		if c.word.CompareAndSwap(w, w-1) {
			return true
		}
	}
}

// stopJoins keeps newcomers out if there is no holder, and reports whether it did. It does not see peeks, so call stopJoinsLocked.
func (c *count) stopJoins() bool {
	for {
		w := c.word.Load()
		if w&holderMask != 0 {
			return false
		}
		if c.word.CompareAndSwap(w, w&^joinable) {
			return true
		}
	}
}

// nonPeekHolders returns the number of holders, without those who only peek.
func (c *count) nonPeekHolders() int { return int(c.word.Load() & holderMask) }

func (c *count) add(holders int) int  { return int(c.word.Add(uint64(holders)) & holderMask) }
func (c *count) set(flags uint64)     { c.word.Or(flags) }
func (c *count) clear(flags uint64)   { c.word.And(^flags) }
func (c *count) has(flag uint64) bool { return c.word.Load()&flag != 0 }

// takeJoins returns the joins since the last call.
func (c *count) takeJoins() uint64 {
	if c.word.Load()>>joinShift == 0 {
		return 0
	}
	return c.word.And(1<<joinShift-1) >> joinShift
}
