package backoff

import (
	"iter"
	"time"

	"github.com/tenure/tenure/internal/minheap"
	"github.com/tenure/tenure/internal/timing"
)

// A table with a capacity remembers keysPerRoom keys for each room, and at least minKeys. Without
// a bound, whoever chooses the keys could fill its memory with failures.
const (
	keysPerRoom = 10
	minKeys     = 1000
)

// A Pause is a time during which the callers of a key get its last failure.
type Pause struct {
	Since, Until time.Duration
	Asked        bool // the failure asked for it
	Cause        Cause
}

// A Cause is what the table keeps about the failure that began a pause.
type Cause interface {
	// Forgotten is called once, when Keys lets go of it. That may be long after the pause has passed.
	Forgotten()
}

// Keys remembers the keys that are in trouble. The keys must be comparable.
type Keys struct {
	*Policy
	records map[any]*record
	pausing minheap.Heap[*record] // by the end of the pause, which may have passed
	quiet   minheap.Heap[*record] // by when they are to be forgotten
}

type record struct {
	key            any
	history        History
	pause          Pause // its Cause is nil if there is none
	pausing, quiet minheap.Node[*record]
}

// History returns what is remembered of key, for an attempt that starts now. The attempt keeps
// it and passes it back, so it is not lost however long the attempt takes.
func (k *Keys) History(key any) History {
	if r := k.records[key]; r != nil {
		return r.history
	}
	return History{}
}

// Pause returns the pause that key is in, if any.
func (k *Keys) Pause(key any, now time.Duration) (Pause, bool) {
	if r := k.records[key]; r != nil && r.pause.Cause != nil && now < r.pause.Until {
		return r.pause, true
	}
	return Pause{}, false
}

// StartPause remembers a failure of key, in place of an earlier one. h is what AfterFailure returned.
// The key is forgotten after twice the PauseLimit, or one PauseLimit after a pause that is longer than that.
func (k *Keys) StartPause(key any, h History, p Pause) {
	longest := max(p.Until, timing.Later(p.Since, k.PauseLimit))
	r := k.keep(key, timing.Later(longest, k.PauseLimit))
	k.dropPause(r)
	r.history.pause, r.pause = h.pause, p
	k.pausing.Put(&r.pausing, minheap.Rank{At: p.Until})
}

// EndAttempt is called when an attempt with the history h has ended without a value. If its patience
// had doubled, that is kept for the next attempt. The key is quiet once a linger has passed without one.
func (k *Keys) EndAttempt(key any, h History, linger, now time.Duration) {
	if h.patience == 0 {
		return
	}
	r := k.keep(key, timing.Later(now, max(linger, MinPatience)))
	r.history.patience = h.patience
	if r.pause.Cause == nil {
		r.history.pause = h.pause
	}
}

// keep returns the record of key, which is then not forgotten before the given time.
func (k *Keys) keep(key any, until time.Duration) *record {
	r := k.records[key]
	if r != nil {
		k.quiet.Put(&r.quiet, r.quiet.Rank().Max(minheap.Rank{At: until}))
		return r
	}
	if n := len(k.records); k.Capacity > 0 && n >= minKeys && n/keysPerRoom >= k.Capacity {
		k.Forget(k.quiet.First().Value.key)
	}
	if k.records == nil {
		k.records = map[any]*record{}
	}
	r = &record{key: key}
	r.pausing.Value, r.quiet.Value = r, r
	k.records[key] = r
	k.quiet.Put(&r.quiet, minheap.Rank{At: until})
	return r
}

func (k *Keys) dropPause(r *record) {
	if r.pause.Cause != nil {
		r.pause.Cause.Forgotten()
	}
	r.history.pause, r.pause = 0, Pause{}
	k.pausing.Remove(&r.pausing)
}

// ForgetFailures ends the pause of key, and starts its pauses afresh. Its patience stays.
func (k *Keys) ForgetFailures(key any) {
	if r := k.records[key]; r != nil && r.history.patience > 0 {
		k.dropPause(r)
	} else {
		k.Forget(key)
	}
}

// Forget forgets all about key.
func (k *Keys) Forget(key any) {
	r := k.records[key]
	if r == nil {
		return
	}
	k.dropPause(r)
	k.quiet.Remove(&r.quiet)
	delete(k.records, key)
	if len(k.records) == 0 {
		k.records = nil // a map does not shrink
	}
}

// NextSweep returns when Sweep will next have something to do, unless nothing is remembered.
func (k *Keys) NextSweep() (at time.Duration, ok bool) {
	if first := k.quiet.First(); first != nil {
		return first.Rank().At, true
	}
	return 0, false
}

// Sweep forgets the keys that have gone quiet.
func (k *Keys) Sweep(now time.Duration) {
	for first := k.quiet.First(); first != nil && first.Rank().At <= now; first = k.quiet.First() {
		k.Forget(first.Value.key)
	}
}

// Pausing returns the keys that are in a pause, and their number. Use them before the next call of k.
// It drops the pauses that have passed from its count, so it too needs the table's mutex.
func (k *Keys) Pausing(now time.Duration) (keys iter.Seq[any], n int) {
	for first := k.pausing.First(); first != nil && first.Rank().At <= now; first = k.pausing.First() {
		k.pausing.Remove(first)
	}
	return func(yield func(any) bool) {
		for r := range k.pausing.All() {
			if !yield(r.key) {
				return
			}
		}
	}, k.pausing.Len()
}
