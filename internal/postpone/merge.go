package postpone

import (
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/timing"
)

// Counted is a Releaser for which only the last release does anything.
//
// Two pending releases are merged if they are made of the same Counted parts, arranged the
// same way, and have the same clock and owner. The earlier then cannot close anything, since
// the later still holds every part. With only some parts in common they are left apart: the
// later could then close a base while the earlier was still closing what is on top of it.
type Counted interface {
	// Leave gives up one share, unless it is the last.
	Leave() bool
	Delayed() *Slot
	// Base returns the context whose values its close gets, or nil for the releaser's.
	Base() context.Context
}

type part struct {
	Counted
	branch uint64
}

var seed = maphash.MakeSeed()

// sharesOf returns the parts of r, or nil unless they are all Counted. The hash
// is zero for a single part.
func sharesOf(r core.Releaser) (parts []part, hash uint64) {
	if counted, ok := r.(Counted); ok {
		return []part{{Counted: counted}}, 0
	}
	var found []part
	all := core.Parts(r, 0, func(r core.Releaser, branch uint64) bool {
		counted, ok := r.(Counted)
		if ok {
			found, hash = append(found, part{counted, branch}), hash*31+maphash.Comparable(seed, counted.Delayed())
		}
		return ok
	})
	if !all || len(found) == 0 {
		return nil, 0
	}
	return found, hash | 1
}

// A Slot is where a Counted keeps the pending releases that begin with it. They are kept there
// since DelayedRelease(memo(key), d) is a new resource on every call.
type Slot struct{ set atomic.Pointer[set] }

func (s *Slot) get() *set {
	if s.set.Load() == nil {
		s.set.CompareAndSwap(nil, new(set))
	}
	return s.set.Load()
}

type set struct {
	node atomic.Value // see New

	mu        sync.Mutex
	alone     []*pending            // of the Counted itself
	composite map[uint64][]*pending // by hash
}

func (s *set) getLocked(hash uint64) []*pending {
	if hash == 0 {
		return s.alone
	}
	return s.composite[hash]
}

func (s *set) putLocked(hash uint64, list []*pending) {
	switch {
	case hash == 0:
		s.alone = list
	case len(list) == 0:
		if delete(s.composite, hash); len(s.composite) == 0 {
			s.composite = nil // a map does not shrink
		}
	case s.composite == nil:
		s.composite = map[uint64][]*pending{hash: list}
	default:
		s.composite[hash] = list
	}
}

// findLocked returns the pending release that d can be merged into, or nil.
func (s *set) findLocked(d *delayed) *pending {
	for _, p := range s.getLocked(d.hash) {
		if p.delayed == d || p.config.Owner == d.config.Owner && slices.Equal(p.parts, d.parts) && timing.Same(p.config.Clock, d.config.Clock) {
			return p
		}
	}
	return nil
}

// giveUp takes the place of releasing d, while a pending release holds the same parts.
func (d *delayed) giveUp() {
	for _, part := range d.parts {
		part.Leave()
	}
	if d.hash != 0 {
		core.Dissolve(d.held.Releaser)
	}
}

func (s *set) runAll() {
	s.mu.Lock()
	all := slices.Clone(s.alone)
	s.mu.Unlock()
	for _, p := range all {
		p.run()
	}
}
