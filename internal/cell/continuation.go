package cell

import (
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
)

// A Continuation waits for a cell without a goroutine. It does not run the
// continuations of a cell that it determines but returns them, so a chain of
// any length resolves in one loop.
type Continuation interface {
	// Resume is called once the cell is determined.
	Resume() Ready
	// Fail is called if Resume panicked or called Goexit.
	Fail(abnormal error) Ready
}

// A Subscription ties a Continuation to one cell at a time.
type Subscription = ring.Node[Continuation]

// Ready is a list of continuations to be resumed.
type Ready = ring.List[Continuation]

// Subscribe has s resumed by whoever determines c. If c is determined already
// it returns s for the caller to Run.
func (c *Cell[T]) Subscribe(s *Subscription) (ready Ready) {
	c = c.lock()
	if c.Determined() {
		ready.PushBack(s)
	} else {
		c.demandLocked()
		c.waiting.PushBack(s)
	}
	c.mu.Unlock()
	return ready
}

// Unsubscribe withdraws s if it is still waiting for c.
func (c *Cell[T]) Unsubscribe(s *Subscription) {
	c = c.lock()
	if !c.Determined() && s.Linked() {
		c.waiting.Remove(s)
	}
	c.mu.Unlock()
}

// Run resumes the continuations in ready, and those that they make ready.
func Run(ready Ready) {
	for ready.Front() != nil {
		var current Continuation
		outcome.Guard(func() {
			for s := ready.PopFront(); s != nil; s = ready.PopFront() {
				current = s.Value
				ready.Append(current.Resume())
			}
		}, func(abnormal error) {
			if abnormal == nil {
				return
			}
			ready.Append(current.Fail(abnormal))
			if outcome.Exiting(abnormal) {
				go Run(ready.Take()) // this goroutine is ending, and the rest would never be resumed
			}
		})
	}
}
