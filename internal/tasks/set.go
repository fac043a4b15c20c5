package tasks

import (
	"context"
	"iter"

	"github.com/tenure/tenure/internal/signal"
)

// A Set lists the groups that a release will drain. It is a tree, so that joining is
// cheap. The nil Set is empty.
type Set struct {
	group       *Group // of a leaf
	left, right *Set
	shared      bool // others hold the groups in left too

	limited       bool // one of the groups makes its holder wait for a free slot
	sharedLimited bool // one of the shared ones does
}

// Set returns the Set of g alone. limited says whether g makes its holder wait for a free slot.
func (g *Group) Set(limited bool) *Set {
	g.set.limited = limited
	return &g.set
}

// And returns the groups of both.
func (s *Set) And(other *Set) *Set {
	switch {
	case other == nil:
		return s
	case s == nil:
		return other
	}
	return &Set{left: s, right: other, limited: s.limited || other.limited, sharedLimited: s.sharedLimited || other.sharedLimited}
}

// Shared returns s for one of several holders.
func (s *Set) Shared() *Set {
	if s == nil {
		return nil
	}
	return &Set{left: s, shared: true, limited: s.limited, sharedLimited: s.limited}
}

// groups yields each group of s, and whether it is shared.
func (s *Set) groups() iter.Seq2[*Group, bool] {
	type step struct {
		*Set
		shared bool
	}
	return func(yield func(*Group, bool) bool) {
		seen := map[*Set]bool{nil: true}
		for stack := []step{{s, false}}; len(stack) > 0; {
			top := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			if seen[top.Set] {
				continue
			}
			seen[top.Set] = true
			if top.group != nil && !yield(top.group, top.shared) {
				return
			}
			shared := top.shared || top.Set.shared
			stack = append(stack, step{top.left, shared}, step{top.right, shared})
		}
	}
}

// WaitsFor reports whether releasing s on a new goroutine would wait for the calling one,
// or for other. That goroutine then must not wait for the release.
func (s *Set) WaitsFor(other Runner) bool {
	if s == nil {
		return false
	}
	for g := range s.groups() {
		if g.runBy(other) > 0 {
			return true
		}
	}
	return false
}

// A stopRequest is why the holder of a Set has been told to stop.
type stopRequest struct{ cause error }

// Limited reports whether the holder of s can be made to wait for a free slot.
func (s *Set) Limited() bool { return s != nil && s.limited }

// Unblock is called by the holder of s, and its result when it is done. If ctx ends or stop
// fires in between, the holder is not left waiting for a free slot; see [Group.HolderStopped].
//
// Such a wait has no context to say whose it is. If the group has one holder, every wait is
// given up. If it is shared, only that of the goroutine which called Unblock is.
func (s *Set) Unblock(ctx context.Context, stop *signal.Signal) (end func()) {
	if !s.Limited() {
		return func() {}
	}
	var me Runner
	if s.sharedLimited {
		me = CurrentRunner()
	}
	request := new(stopRequest)
	prevent := whenStopped(ctx, stop, func(cause error) {
		request.cause = cause
		for g, shared := range s.groups() {
			g.mu.Lock()
			if g.stopped == nil {
				g.stopped = map[*stopRequest]Runner{}
			}
			g.stopped[request] = 0
			if shared {
				g.stopped[request] = me
			}
			g.mu.Unlock()
			g.Announce()
		}
	})
	return func() {
		prevent()
		if request.cause == nil {
			return
		}
		for g := range s.groups() {
			g.mu.Lock()
			delete(g.stopped, request)
			g.mu.Unlock()
		}
	}
}

// HolderStopped returns why the calling goroutine must not wait for a free slot in g, or nil.
// A change is announced.
func (g *Group) HolderStopped() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	for request, runner := range g.stopped {
		if runner == 0 || runner == CurrentRunner() {
			return request.cause
		}
	}
	return nil
}
