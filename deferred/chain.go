package deferred

import (
	"sync/atomic"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/misuse"
)

// Map returns the outcome of d with f applied to its value. An error passes
// through, and f is not called.
//
// f runs on the goroutine that determines d, or on the caller's if d is
// determined already. It should not block: other readers' functions may be
// queued behind it.
func Map[A, B any](d Deferred[A], f func(A) B) Deferred[B] {
	misuse.Require(f != nil, "deferred.Map", "nil function")
	m := &mapped[A, B]{in: d.cell(), f: f}
	m.subscription.Value = m
	cell.Run(m.in.Subscribe(&m.subscription))
	return from(&m.out)
}

// Bind returns the outcome of the Deferred that f makes from the value of d.
// An error passes through, and f is not called.
//
// f runs where that of [Map] would, except that it moves to a new goroutine while
// very many calls of Bind are in progress. So a loop that is written as a recursive
// Bind needs only a little stack and memory. Do not count on the result being
// determined when Bind returns.
func Bind[A, B any](d Deferred[A], f func(A) Deferred[B]) Deferred[B] {
	misuse.Require(f != nil, "deferred.Bind", "nil function")
	b := &bound[A, B]{in: d.cell(), f: f}
	b.subscription.Value = b
	b.out.AllowMerge()
	ready := b.in.Subscribe(&b.subscription)
	if ready.Front() != nil {
		runNested(ready)
	}
	return from(&b.out)
}

// nested counts the calls of Bind, in the whole process, that are running f on
// their caller's stack. Go has no goroutine-local state in which to count one
// stack's depth, and this bounds it from above.
var nested atomic.Int32

const maxNested = 256

func runNested(ready cell.Ready) {
	defer nested.Add(-1)
	depth := nested.Add(1)
	if depth > maxNested {
		go cell.Run(ready)
	} else {
		cell.Run(ready)
	}
}

// link is what every continuation has: its place in the input's list, and the
// cell that it determines.
type link[T any] struct {
	subscription cell.Subscription
	out          cell.Cell[T]
}

func (l *link[T]) set(v T, err error) cell.Ready {
	ready, _ := l.out.Set(v, err)
	return ready
}

func (l *link[T]) Fail(err error) cell.Ready {
	var zero T
	return l.set(zero, err)
}

type mapped[A, B any] struct {
	link[B]
	in *cell.Cell[A]
	f  func(A) B
}

func (m *mapped[A, B]) Resume() cell.Ready {
	a, err := m.in.Stored()
	f := m.f
	m.in, m.f = nil, nil // the result must not keep the chain alive
	if err != nil {
		return m.Fail(err)
	}
	return m.set(f(a), nil)
}

// bound is resumed for in, and then for the inner cell that f returned, unless that
// can be merged into out.
type bound[A, B any] struct {
	link[B]
	in    *cell.Cell[A]
	f     func(A) Deferred[B]
	inner *cell.Cell[B]
}

func (b *bound[A, B]) Resume() cell.Ready {
	if inner := b.inner; inner != nil {
		b.inner = nil
		return b.set(inner.Stored())
	}
	a, err := b.in.Stored()
	f := b.f
	b.in, b.f = nil, nil
	if err != nil {
		return b.Fail(err)
	}
	inner := f(a).cell()
	merged := inner.MergeInto(&b.out)
	if merged {
		return cell.Ready{}
	}
	b.inner = inner
	return inner.Subscribe(&b.subscription)
}
