package delayed

import (
	"context"
	"hash/maphash"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/tasks"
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
	DelaySlot() *Slot
	// Base returns the context whose values its close gets, or nil for the releaser's.
	Base() context.Context
}

type part struct {
	Counted
	branch uint64
}

var seed = maphash.MakeSeed()

// single is the hash of a Releaser that is itself Counted. No other has it.
const single = 0

// sharesOf returns the parts of r and their hash, or nil unless they are all Counted.
func sharesOf(r core.Releaser) (parts []part, hash uint64) {
	if counted, ok := r.(Counted); ok {
		return []part{{Counted: counted}}, single
	}
	var found []part
	all := core.Parts(r, 0, func(r core.Releaser, branch uint64) bool {
		counted, ok := r.(Counted)
		if ok {
			found, hash = append(found, part{counted, branch}), hash*31+maphash.Comparable(seed, counted.DelaySlot())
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

// giveUp takes the place of releasing d, while a pending release holds the same parts.
func (d *Delayed) giveUp() {
	for _, part := range d.parts {
		part.Leave()
	}
	if d.hash != single {
		core.Dissolve(d.held.Releaser)
	}
}

// A set has the pending releases that begin with one Counted.
type set struct {
	node atomic.Value // see New

	mu sync.Mutex
	// Most sets have one pending release, and finding that needs no map.
	first *pending
	rest  map[bucket][]*pending
}

// A bucket has releases that may be mergeable. A server can have a scope for each connection, so
// the owner must be part of it, or each release would search those of all the others.
type bucket struct {
	hash  uint64
	owner *tasks.Owner
}

func (d *Delayed) bucket() bucket { return bucket{d.hash, d.config.Owner} }

func (d *Delayed) mergesWith(other *Delayed) bool {
	return d.bucket() == other.bucket() && slices.Equal(d.parts, other.parts) && timing.Same(d.config.Clock, other.config.Clock)
}

// findLocked returns the pending release that d can be merged into, or nil.
func (s *set) findLocked(d *Delayed) *pending {
	// The holders of a busy value all have the same Delayed, and comparing a pointer is much the quickest.
	if s.first != nil && (d == s.first.by || d.mergesWith(s.first.Delayed)) {
		return s.first
	}
	for _, p := range s.rest[d.bucket()] {
		if d.mergesWith(p.Delayed) {
			return p
		}
	}
	return nil
}

func (s *set) addLocked(p *pending) {
	if s.first == nil {
		s.first = p
		return
	}
	if s.rest == nil {
		s.rest = map[bucket][]*pending{}
	}
	s.rest[p.bucket()] = append(s.rest[p.bucket()], p)
}

func (s *set) removeLocked(p *pending) {
	if s.first == p {
		s.first = nil
		return
	}
	b := p.bucket()
	s.rest[b] = slices.DeleteFunc(s.rest[b], func(other *pending) bool { return other == p })
	if len(s.rest[b]) == 0 {
		delete(s.rest, b)
	}
	if len(s.rest) == 0 {
		s.rest = nil // a map does not shrink
	}
}

// runSingles does the pending releases of the Counted alone.
func (s *set) runSingles() {
	var singles []*pending
	s.mu.Lock()
	if s.first != nil && s.first.hash == single {
		singles = append(singles, s.first)
	}
	for b, list := range s.rest {
		if b.hash == single {
			singles = append(singles, list...)
		}
	}
	s.mu.Unlock()
	for _, p := range singles {
		p.run()
	}
}
