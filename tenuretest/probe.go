package tenuretest

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/tenure/tenure"
)

// A Hook runs inside an open or a close of a [Probe], and its error is theirs.
// It may block, fail, panic or call runtime.Goexit.
type Hook func(context.Context) error

// Fail returns a Hook that returns err.
func Fail(err error) Hook { return func(context.Context) error { return err } }

// Panic returns a Hook that panics with v.
func Panic(v any) Hook { return func(context.Context) error { panic(v) } }

// Block returns a Hook that waits until unblock has been called, or fails when
// its context ends. unblock may be called more than once.
func Block() (hook Hook, unblock func()) {
	gate := make(chan struct{})
	return func(ctx context.Context) error {
		select {
		case <-gate:
			return nil
		case <-ctx.Done():
			return cmp.Or(ctx.Err(), context.Canceled) // the Err of a framework's context may still be nil
		}
	}, sync.OnceFunc(func() { close(gate) })
}

// A Probe is a resource that records its opens and closes. The value of an
// activation is its number, from 1. Its methods are safe for concurrent use.
type Probe struct {
	name string
	log  *log

	// Guarded by log.mu.
	onOpen, onClose Hook
	opens, closes   int
}

// log is shared by siblings.
type log struct {
	t      TB
	mu     sync.Mutex
	events []string
}

// NewProbe returns a probe that fails the test at its end if it is still held.
func NewProbe(t TB, name string) *Probe {
	t.Helper()
	return newProbe(&log{t: t}, name)
}

// Sibling returns another probe that shares the Events of p, for tests of order.
func (p *Probe) Sibling(name string) *Probe {
	p.log.t.Helper()
	return newProbe(p.log, name)
}

func newProbe(l *log, name string) *Probe {
	l.t.Helper()
	p := &Probe{name: name, log: l}
	failIfHeld(l.t, name, p.Held)
	return p
}

// Resource returns the resource that p records.
func (p *Probe) Resource() tenure.Resource[int, error] { return tenure.New(p.open, p.close) }

// OnOpen sets the hook for opens that start from now on; nil removes it. An open
// counts only if its hook succeeds.
func (p *Probe) OnOpen(h Hook) { p.locked(func() { p.onOpen = h }) }

// OnClose sets the hook for closes that start from now on; nil removes it. A
// close counts when its hook has ended, however it did.
func (p *Probe) OnClose(h Hook) { p.locked(func() { p.onClose = h }) }

// Opens returns the number of opens that have succeeded.
func (p *Probe) Opens() (n int) {
	p.locked(func() { n = p.opens })
	return n
}

// Held returns the number of activations that have opened and not finished closing.
func (p *Probe) Held() (n int) {
	p.locked(func() { n = p.opens - p.closes })
	return n
}

// Events returns the opens and closes of p and its siblings in order, in the
// form "open db 1" and "close db 1".
func (p *Probe) Events() (events []string) {
	p.locked(func() { events = slices.Clone(p.log.events) })
	return events
}

func (p *Probe) locked(f func()) {
	p.log.mu.Lock()
	defer p.log.mu.Unlock()
	f()
}

func (p *Probe) run(ctx context.Context, hook *Hook) error {
	var h Hook
	if p.locked(func() { h = *hook }); h == nil {
		return nil
	}
	return h(ctx)
}

func (p *Probe) open(ctx context.Context) (n int, err error) {
	if err := p.run(ctx, &p.onOpen); err != nil {
		return 0, err
	}
	p.locked(func() {
		p.opens++
		n = p.opens
		p.log.events = append(p.log.events, fmt.Sprintf("open %s %d", p.name, n))
	})
	return n, nil
}

func (p *Probe) close(ctx context.Context, n int) error {
	defer p.locked(func() {
		p.closes++
		p.log.events = append(p.log.events, fmt.Sprintf("close %s %d", p.name, n))
	})
	return p.run(ctx, &p.onClose)
}
