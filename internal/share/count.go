package share

import "sync/atomic"

// A Count has holders, flags and joins in one word. Joins are counted here because
// the word is being written anyway, and a counter on the table would be contended.
//
// The holders leave zero, and reach it, only through Add, under the table's mutex.
type Count struct{ word atomic.Uint64 }

// A Flag is one bit of a Count.
type Flag uint64

const (
	// Retired is set when newcomers must no longer join.
	Retired Flag = 1 << 31
	// Guarded is set if joining takes more than counting: the value can be lost, can
	// age, or is observed.
	Guarded Flag = 1 << 30

	holderMask = 1<<30 - 1
	joinShift  = 32
	joinsFull  = 1 << 63 // sends the next joiner the slow way, to collect them
)

// Join adds a holder and a join, if there are holders and none of the flags is set.
func (c *Count) Join(unless Flag) bool {
	for {
		w := c.word.Load()
		if w&holderMask == 0 || w&(uint64(unless)|joinsFull) != 0 {
			return false
		}
		if c.word.CompareAndSwap(w, w+(1<<joinShift|1)) {
			return true
		}
	}
}

// Leave removes a holder, unless it is the last.
func (c *Count) Leave() bool {
	for {
		w := c.word.Load()
		if w&holderMask == 1 {
			return false
		}
		if c.word.CompareAndSwap(w, w-1) {
			return true
		}
	}
}

// Add changes the number of holders, and returns it.
func (c *Count) Add(holders int) int { return int(c.word.Add(uint64(holders)) & holderMask) }

// Holders returns the number of holders.
func (c *Count) Holders() int { return int(c.word.Load() & holderMask) }

// Set sets f.
func (c *Count) Set(f Flag) { c.word.Or(uint64(f)) }

// Has reports whether f is set.
func (c *Count) Has(f Flag) bool { return c.word.Load()&uint64(f) != 0 }

// TakeJoins returns the joins since the last call.
func (c *Count) TakeJoins() uint64 {
	if c.word.Load()>>joinShift == 0 {
		return 0
	}
	return c.word.And(1<<joinShift-1) >> joinShift
}
