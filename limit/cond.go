package limit

import (
	"context"
	"errors"
	"sync"

	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
)

var (
	errNotLocked    = errors.New("limit: Cond.Wait without its Mutex held")
	errNoMutex      = errors.New("limit: the Cond does not come from NewCond")
	errNilPredicate = errors.New("limit: nil predicate")
)

// A Cond is a condition variable whose wait takes a context. Waiters are woken in
// the order in which they came, and never without cause.
type Cond struct {
	mutex *Mutex

	mu      sync.Mutex
	waiters ring.List[chan struct{}]
}

// NewCond returns a Cond whose waiters hold m. It panics if m is nil.
func NewCond(m *Mutex) *Cond {
	misuse.Require(m != nil, "limit.NewCond", "nil Mutex")
	return &Cond{mutex: m}
}

// Wait gives up the mutex, which the caller must hold, until Signal or Broadcast
// wakes it or ctx ends. Either way it takes the mutex again before it returns,
// however long that takes, so that the caller's release stays right.
//
// A waiter that is woken as ctx ends returns nil, so no signal is lost on it.
func (c *Cond) Wait(ctx context.Context) error {
	if c.mutex == nil {
		return errNoMutex
	}
	units := c.mutex.semaphore().units
	wasFree := units.TryAcquire(1)
	if wasFree {
		units.Release(1)
		return errNotLocked
	}
	if err := outcome.Canceled(ctx); err != nil {
		return err
	}
	waiter := &ring.Node[chan struct{}]{Value: make(chan struct{})}
	c.mu.Lock()
	c.waiters.PushBack(waiter)
	c.mu.Unlock()

	units.Release(1)
	defer units.Acquire(context.Background(), 1) //nolint:errcheck // fails only when its context ends
	select {
	case <-waiter.Value:
	case <-ctx.Done():
		withdrawn := c.withdraw(waiter)
		if withdrawn {
			return outcome.Ended(ctx)
		}
	}
	return nil
}

func (c *Cond) withdraw(waiter *ring.Node[chan struct{}]) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !waiter.Linked() {
		return false
	}
	c.waiters.Remove(waiter)
	return true
}

// WaitUntil calls Wait until ready, which runs with the mutex held, is true.
func (c *Cond) WaitUntil(ctx context.Context, ready func() bool) error {
	if ready == nil {
		return errNilPredicate
	}
	for !ready() {
		if err := c.Wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Signal wakes the longest waiter, if there is one. The mutex need not be held.
func (c *Cond) Signal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	waiter := c.waiters.PopFront()
	if waiter != nil {
		close(waiter.Value)
	}
}

// Broadcast wakes every waiter. The mutex need not be held.
func (c *Cond) Broadcast() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for waiter := c.waiters.PopFront(); waiter != nil; waiter = c.waiters.PopFront() {
		close(waiter.Value)
	}
}
