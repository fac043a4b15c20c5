package cell

import (
	"context"

	"github.com/tenure/tenure/internal/outcome"
)

// Await blocks until c is determined or ctx is dead. The outcome wins a tie.
func (c *Cell[T]) Await(ctx context.Context) (T, error) {
	if !c.Determined() && ctx.Err() == nil {
		select {
		case <-c.Done():
		case <-ctx.Done():
		}
	}
	if c.Determined() {
		return c.Outcome()
	}
	gaveUp := c.giveUp()
	if !gaveUp {
		return c.Outcome()
	}
	var zero T
	return zero, outcome.Ended(ctx)
}

// giveUp counts a reader who leaves without the outcome, unless that has just arrived.
func (c *Cell[T]) giveUp() bool {
	c = c.lock()
	defer c.mu.Unlock()
	if c.Determined() {
		return false
	}
	c.giveUps++
	return true
}

// Deliver is Settle for the only writer of c. If a reader has given up in
// Await, there may be no one to take a failure, so it first calls unread.
//
// Otherwise a reader may still come, so a panic in err is watched; see [Watched].
func (c *Cell[T]) Deliver(v T, err error, unread func()) {
	stored := Watched(err)
	settled := c.settleUnlessGivenUp(0, v, stored)
	if settled {
		return
	}
	defer c.Settle(v, Read(stored)) // even if unread panics or exits, or other readers would wait for ever
	if err != nil {
		unread()
	}
}

// Offer settles c with v, unless stopped returns an error, which Offer then returns. stopped says
// why a reader would give up in Await. After a nil result no such reader has missed v or will: one who
// leaves between the call of stopped and the write is counted, and forces another call.
func (c *Cell[T]) Offer(v T, stopped func() error) error {
	for seen := uint32(0); ; {
		if err := stopped(); err != nil {
			return err
		}
		settled := c.settleUnlessGivenUp(seen, v, nil)
		if settled {
			return nil
		}
		c = c.lock()
		seen = c.giveUps
		c.mu.Unlock()
	}
}

// settleUnlessGivenUp settles c if the number of readers who have given up is still seen.
func (c *Cell[T]) settleUnlessGivenUp(seen uint32, v T, err error) bool {
	c = c.lock()
	if c.giveUps != seen {
		c.mu.Unlock()
		return false
	}
	ready := c.setLocked(v, err)
	c.mu.Unlock()
	Run(ready)
	return true
}
