package share

import (
	"errors"
	"fmt"
	"sync/atomic"
)

// OnNew is told of each new table, if it is set. Tests use it to get at [Table.Check].
var OnNew atomic.Pointer[func(*Table)]

// Check returns an error for each invariant of t that does not hold. It is for tests, which call it
// when nothing else is running. It sees only the entries that have a role.
func (t *Table) Check() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := checker{Table: t}
	for e := range t.index.all {
		c.entry(e, current)
		c.that(e, e.successor == nil || t.refreshes[e.key] == nil, "has both a successor and a refresh")
	}
	for _, e := range t.refreshes {
		c.entry(e, refresh)
		c.that(e, e.trying(), "is a refresh that is not trying")
	}

	withRoom := t.inState[opening] + t.inState[open] + t.inState[closing]
	if t.rooms != nil {
		c.table(t.rooms.Taken() == withRoom, "has not one room taken for each entry that has started")
		c.table(withRoom <= t.config.Capacity, "is over its capacity")
	}
	for state, n := range t.inState {
		c.table(n >= c.inState[state], "has lost count of its entries")
	}
	_, remembers := t.backoff.NextSweep()
	c.table(remembers || t.sweeper.running == nil, "has a timer for forgetting nothing")
	for _, entries := range t.retired {
		for _, e := range entries {
			c.that(e, e.role == unlisted && e.state != gone, "is kept for Invalidate, but is not retired")
		}
	}
	c.table(t.totals.Waiting >= c.waiters, "has lost count of its waiters")
	c.table(len(t.needRoom) == 0 && len(t.effects) == 0, "has left work undone at an unlock")
	return c.err
}

type checker struct {
	*Table
	inState [gone]int
	waiters int
	err     error
}

func (c *checker) table(holds bool, problem string) {
	if !holds {
		c.err = errors.Join(c.err, errors.New("the table "+problem))
	}
}

func (c *checker) that(e *entry, holds bool, problem string) {
	if !holds {
		c.err = errors.Join(c.err, fmt.Errorf("the %v entry of key %v %s", e.state, e.key, problem))
	}
}

func (c *checker) entry(e *entry, as role) {
	c.that(e, e.role == as, "is listed in a role that it does not have")
	c.that(e, e.state != gone, "is still listed")
	if e.state == gone {
		return
	}
	c.inState[e.state]++
	c.that(e, (e.attempt != nil) == (e.state < open), "has an attempt, or lacks one")
	c.that(e, (e.operation != nil) == (e.state != open), "has an operation, or lacks one")
	c.that(e, e.has(joinable) == (e.state == open), "is joinable, or is not")
	c.that(e, e.Holders() == 0 || e.state == open, "has holders")
	c.that(e, !e.has(fastLeave) || e.has(joinable) && e.last != nil, "allows a fast leave that cannot work")
	if a := e.attempt; a != nil {
		c.attempt(e, a)
	}
	if e.state == open && e.Holders() == 0 {
		c.idle(e)
	}
	if next := e.successor; next != nil {
		c.entry(next, successor)
		c.that(next, next.state == queued && next.successor == nil && next.attempt.predecessor == e, "is not queued behind its predecessor")
		c.that(e, as == refresh || e.state == closing || e.state == open && e.held.Loss.Fired() || e.attempt != nil && e.attempt.cancelled,
			"has a successor, although it is not on its way out")
	}
}

func (c *checker) attempt(e *entry, a *attempt) {
	c.waiters += int(a.waiters)
	c.that(e, 0 <= a.acquirers && a.acquirers <= a.waiters, "has more acquirers than waiters")
	c.that(e, e.state == opening || e.role == successor || c.rooms != nil && c.rooms.Taken() == c.config.Capacity, "waits although there is room")
	c.that(e, !a.cancelled || a.waiters == 0, "is cancelled, and has waiters")
	c.that(e, !e.unwanted() || a.background() || e.state == opening && e.linger > 0, "goes on for nobody")
	c.that(e, !a.patience.hung() || a.answered || a.waiters == a.patience.hungAbove, "is hung, and has waiters")
	c.that(e, a.answered || a.patience.early+a.patience.hungAbove <= a.waiters, "has lost count of the waiters in its patience")
}

func (c *checker) idle(e *entry) {
	c.that(e, !e.held.Loss.Fired(), "is lost, and kept for nobody")
	c.that(e, !c.config.Owner.Flushing(), "is idle after its owner has closed")
	endless := c.afterLocked(e.linger) == never || e.chain.olderIsOpen()
	c.that(e, e.timer.running != nil || endless && e.life.ends() == never, "is idle, with no timer to close it")
}
