package core

import (
	"cmp"
	"context"

	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/term"
)

// And returns a Held that releases top and then h, and is lost or expires with either.
func (h Held) And(top Held) Held {
	loss, union := signal.AnyOf(h.Loss, top.Loss)
	both := Held{h.Releaser, loss, cmp.Or(h.inside, top.inside)}
	if h.inside != nil && top.inside != nil {
		both = both.With(h.ObservedSet().And(top.ObservedSet()), h.Tasks().And(top.Tasks())).WithTerm(term.And(h.Term(), top.Term()))
	}
	switch {
	case union != nil, top.Releaser != nil && (h.Releaser != nil || h.Loss != nil):
		both.Releaser = &stack{top.Releaser, h.Releaser, top.Loss, h.Loss, union}
	case h.Releaser == nil:
		both.Releaser = top.Releaser
	}
	return both
}

// stack is a linked list of releasers, the newest first.
type stack struct {
	top, rest         Releaser
	topLoss, restLoss *signal.Signal
	union             *signal.Union
}

// Release tells each close what the ones before it have added to the exit, as nested
// calls of Use would.
func (s *stack) Release(ctx context.Context, exit Exit) error {
	rest := Held{Releaser: s}
	var below *signal.Union
	var failures deadline.Pending
	returned := false
	defer func() {
		if !returned {
			below.Cut()
			exit.Err = outcome.Join(exit.Err, outcome.ErrGoexit)
			defer func() { exit.get().goexitErrors.Add(failures.Close()) }() // even if another close exits
			failures.Add(exit.Deadline(), rest.Release(ctx, exit))
		}
	}()
	for rest.Releaser != nil || rest.Loss != nil {
		next, nextExit := rest, exit
		rest = Held{}
		if link, ok := next.Releaser.(*stack); ok {
			link.union.Cut()
			next, rest = Held{Releaser: link.top, Loss: link.topLoss}, Held{Releaser: link.rest, Loss: link.restLoss}
			nextExit.below, below = signal.AnyOf(exit.below, link.restLoss)
		}
		failed := next.Release(ctx, nextExit)
		if failed != nil {
			exit.Err = outcome.Join(exit.Err, outcome.AsExit(failed))
			failures.Add(exit.Deadline(), failed)
		}
		below.Cut()
	}
	returned = true
	return failures.Close()
}

// Beside returns a Held that releases members side by side, and is lost with any of them.
func Beside(members []Held) (all Held) {
	for _, member := range members {
		member.Releaser = nil
		all = all.And(member)
	}
	return all.And(Held{Releaser: beside(members)})
}

type beside []Held

func (members beside) Release(ctx context.Context, exit Exit) error {
	outcomes := make(chan error, len(members))
	done := func(err error) { outcomes <- err }
	elsewhere := exit.with(func(e *exitDetails) { e.newGoroutine = true })
	var here []Held // on another goroutine, their release would wait for this one
	for _, member := range members {
		if e := exit.get(); !e.newGoroutine && member.Tasks().WaitsFor(e.waiting) {
			here = append(here, member)
		} else {
			go member.Finish(ctx, elsewhere, done)
		}
	}
	for _, member := range here {
		member.Finish(ctx, exit, done)
	}
	var failures deadline.Pending
	for range members {
		failures.Add(exit.Deadline(), <-outcomes)
	}
	return failures.Close()
}

// Parts calls yield for each Releaser that r is stacked from, the top first, until it returns
// false. Parts that are released side by side have different branches.
func Parts(r Releaser, branch uint64, yield func(part Releaser, branch uint64) bool) bool {
	for {
		switch composite := r.(type) {
		case nil:
			return true
		case *stack:
			if !Parts(composite.top, branch, yield) {
				return false
			}
			r = composite.rest
		case beside:
			for i, member := range composite {
				if !Parts(member.Releaser, branch*31+uint64(i)+1, yield) {
					return false
				}
			}
			return true
		default:
			return yield(r, branch)
		}
	}
}

// Dissolve takes the place of releasing r, for a caller who has seen to all its Parts.
func Dissolve(r Releaser) {
	for link, ok := r.(*stack); ok; link, ok = r.(*stack) {
		link.union.Cut()
		Dissolve(link.top)
		r = link.rest
	}
	members, _ := r.(beside)
	for _, member := range members {
		Dissolve(member.Releaser)
	}
}
