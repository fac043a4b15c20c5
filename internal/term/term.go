// Package term says when a value is due for a refresh and when it expires, although those times can move.
//
// A [Term] travels up an acquisition in its core.Held, as a loss does, and [And] joins two. [Read] gives its
// present [Times]. Most are fixed. A [Moving] one belongs to a lease that is renewed, or to a shared value, and
// [Follow] tells whoever rests on it of each move.
//
// The package has no clock or goroutine. It takes no other lock under its own, so everything but [Moving.Tell] may be called under a lock.
package term

import (
	"slices"
	"sync"
	"time"

	"github.com/tenure/tenure/internal/ring"
)

// A Term is a tree of fixed and moving parts. The nil Term is that of a value which is good for ever.
type Term interface{ times() Times }

type fixed struct {
	expiry    [1]Expiry // At is zero for none
	refreshAt time.Time
}

func (f *fixed) times() Times {
	if f.expiry[0].At.IsZero() {
		return Times{RefreshAt: f.refreshAt}
	}
	return Times{Expiries: f.expiry[:], RefreshAt: f.refreshAt}
}

// Until returns the Term of a value that expires at the given time.
func Until(at time.Time) Term {
	f := new(fixed)
	f.expiry[0] = Expiry{At: at, source: f}
	return f
}

// RefreshAt returns the Term of a value that wants to be refreshed at the given time.
func RefreshAt(at time.Time) Term { return &fixed{refreshAt: at} }

// Fixed returns the Term for an expiry that has been read from another, and is no lease.
func Fixed(e Expiry) Term { return &fixed{expiry: [1]Expiry{e}} }

// Moves reports whether t may ever say something else.
func Moves(t Term) bool {
	_, isFixed := t.(*fixed)
	return t != nil && !isFixed
}

type pair struct{ a, b Term }

// And returns the Term of what rests on both.
func And(a, b Term) Term {
	switch {
	case b == nil || a == b:
		return a
	case a == nil:
		return b
	case Moves(a) || Moves(b):
		return &pair{a, b}
	}
	x, y := *a.(*fixed), b.(*fixed)
	x.refreshAt = first(x.refreshAt, y.refreshAt)
	if x.expiry[0].At.IsZero() {
		x.expiry = y.expiry
	} else if !y.expiry[0].At.IsZero() {
		x.expiry[0] = earlier(x.expiry[0], y.expiry[0])
	}
	switch x {
	case *a.(*fixed):
		return a
	case *y:
		return b
	}
	return new(x)
}

func (p *pair) times() Times {
	s := sum{places: map[Term]int{}}
	eachLeaf(p, func(leaf Term) { s.add(leaf.times()) })
	return s.Times
}

// eachLeaf uses no recursion, since a long chain of binds makes a deep tree.
func eachLeaf(t Term, visit func(Term)) {
	for stack := append(make([]Term, 0, 8), t); len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if p, ok := top.(*pair); ok {
			stack = append(stack, p.b, p.a)
		} else if top != nil {
			visit(top)
		}
	}
}

// Read returns what t says now.
func Read(t Term) Times {
	if t == nil {
		return Times{}
	}
	return t.times()
}

// Has reports whether all that m says is part of t.
func Has(t Term, m *Moving) (found bool) {
	eachLeaf(t, func(leaf Term) { found = found || leaf == m })
	return found
}

// A Moving is a Term that its owner sets. The zero Moving says nothing.
type Moving struct {
	mu        sync.Mutex
	now       Times
	listeners ring.List[func()]
}

func (m *Moving) times() Times {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.now
}

// Set makes m say t. If that is a change, the owner must then call Tell, under no lock.
func (m *Moving) Set(t Times) (moved bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	moved = !m.now.equal(t)
	m.now = t
	return moved
}

// SetLease is Set for a lease whose latest term has the given start and end. A zero end means none.
func (m *Moving) SetLease(began, ends time.Time) (moved bool) {
	if ends.IsZero() {
		return m.Set(Times{})
	}
	return m.Set(Times{Expiries: []Expiry{{At: ends, Began: began, source: m}}})
}

// Tell calls each listener, even if one of them calls Goexit.
func (m *Moving) Tell() {
	m.mu.Lock()
	listeners := slices.Collect(m.listeners.All())
	m.mu.Unlock()
	for _, moved := range slices.Backward(listeners) {
		defer moved()
	}
}

// expiries is the part of a Moving that reaches everyone.
type expiries Moving

func (e *expiries) times() Times { return Times{Expiries: (*Moving)(e).times().Expiries} }

// OnlyExpiries returns the Term that has the expiries of m, and nothing else.
func (m *Moving) OnlyExpiries() Term { return (*expiries)(m) }

// A Following is a subscription to the moves of a Term. The nil Following follows nothing.
type Following []*subscription

type subscription struct {
	to   *Moving
	link ring.Node[func()]
}

// Follow has moved called after each move of t, which it should then read again. Calls can overlap, and one
// can still come after Stop. To miss no move, read t after Follow has returned.
func Follow(t Term, moved func()) (f Following) {
	eachLeaf(t, func(leaf Term) {
		m, ok := leaf.(*Moving)
		if e, isPart := leaf.(*expiries); isPart {
			m, ok = (*Moving)(e), true
		}
		if !ok {
			return
		}
		s := &subscription{to: m}
		s.link.Value = moved
		m.mu.Lock()
		defer m.mu.Unlock()
		m.listeners.PushBack(&s.link)
		f = append(f, s)
	})
	return f
}

// Stop ends f. It is called once.
func (f Following) Stop() {
	for _, s := range f {
		s.to.mu.Lock()
		s.to.listeners.Remove(&s.link)
		s.to.mu.Unlock()
	}
}
