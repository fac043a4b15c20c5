// Package cell is the write-once variable behind deferred.Deferred.
//
// A [Cell] is determined once, with a value or an error. Goroutines wait for it on a
// channel; a [Continuation] waits in a list, and is resumed by whoever determines it.
// The cells of a recursive Bind are merged into one, so that such a loop keeps nothing
// of its earlier rounds.
package cell

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/tenure/tenure/internal/outcome"
)

// Ref is the representation of deferred.Deferred. Packages of this module
// convert between the two; users cannot.
type Ref[T any] struct{ cell *Cell[T] }

var errZero = errors.New("deferred: zero Deferred")

// Cell returns the cell behind r. The zero Ref reads as a failure.
func (r Ref[T]) Cell() *Cell[T] {
	if r.cell == nil {
		var zero T
		return Of(zero, errZero)
	}
	return r.cell
}

// A Cell is determined once. The zero Cell is undetermined.
type Cell[T any] struct {
	// value and err are written under mu before determined is set, and read
	// only after.
	value      T
	err        error
	determined atomic.Bool
	mergeable  bool // set before c is shared; see AllowMerge
	// merged is set, under mu, when another cell has taken the place of this one. Every
	// method then works on that.
	merged atomic.Pointer[Cell[T]]

	mu      sync.Mutex
	giveUps uint32        // calls of Await that returned without the outcome
	done    chan struct{} // made on demand
	waiting Ready
	start   func() // called at the first demand
}

// Of returns a determined cell.
func Of[T any](v T, err error) *Cell[T] {
	c := &Cell[T]{value: v, err: err}
	c.determined.Store(true)
	return c
}

// Lazy returns a cell that runs start on a new goroutine at the first demand.
func Lazy[T any](start func(*Cell[T])) *Cell[T] {
	c := new(Cell[T])
	c.OnDemand(func() { go start(c) })
	return c
}

// OnDemand has f called, under c's lock, when the outcome of c is first asked for. c must
// not have a reader yet.
func (c *Cell[T]) OnDemand(f func()) { c.start = f }

// Ref returns the reader's side of c.
func (c *Cell[T]) Ref() Ref[T] { return Ref[T]{c} }

// Determined reports whether c has its outcome.
func (c *Cell[T]) Determined() bool { return c.root().determined.Load() }

// Outcome returns the outcome of a determined cell.
func (c *Cell[T]) Outcome() (T, error) {
	v, err := c.Stored()
	return v, Read(err)
}

// Stored is Outcome for a caller who only passes the error on to another cell, which is not to read it.
func (c *Cell[T]) Stored() (T, error) {
	c = c.root()
	return c.value, c.err
}

// Set determines c and returns its continuations for the caller to Run.
func (c *Cell[T]) Set(v T, err error) (ready Ready, first bool) {
	c = c.lock()
	first = !c.Determined()
	if first {
		ready = c.setLocked(v, err)
	}
	c.mu.Unlock()
	return ready, first
}

func (c *Cell[T]) setLocked(v T, err error) Ready {
	c.value, c.err = v, err
	c.determined.Store(true)
	if c.done != nil {
		close(c.done)
	}
	return c.waiting.Take()
}

// Settle determines c and runs its continuations. It reports whether it was first.
func (c *Cell[T]) Settle(v T, err error) bool {
	ready, first := c.Set(v, err)
	Run(ready)
	return first
}

// Fail settles c with err.
func (c *Cell[T]) Fail(err error) bool {
	var zero T
	return c.Settle(zero, err)
}

// Compute settles c with the outcome of f, however f ends.
func (c *Cell[T]) Compute(ctx context.Context, f func(context.Context) (T, error)) {
	var v T
	var err error
	outcome.Guard(func() { v, err = f(ctx) }, func(abnormal error) {
		err = outcome.Join(abnormal, err)
		if err != nil {
			c.Fail(err)
		} else {
			c.Settle(v, nil)
		}
	})
}

// Demand starts c if it is lazy.
func (c *Cell[T]) Demand() {
	c = c.lock()
	defer c.mu.Unlock()
	c.demandLocked()
}

func (c *Cell[T]) demandLocked() {
	if c.start != nil {
		c.start()
		c.start = nil
	}
}

// Done returns a channel that is closed once c is determined.
func (c *Cell[T]) Done() <-chan struct{} {
	c = c.lock()
	defer c.mu.Unlock()
	c.demandLocked()
	if c.done == nil {
		c.done = make(chan struct{})
		if c.Determined() {
			close(c.done)
		}
	}
	return c.done
}

// Wait blocks until c is determined.
func (c *Cell[T]) Wait() (T, error) {
	if !c.Determined() {
		<-c.Done()
	}
	return c.Outcome()
}
