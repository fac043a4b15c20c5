// Package deadline limits how long a release may take.
package deadline

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/timing"
)

// A Deadline travels down a release that may be given only so long. It knows which closes
// are running, so that it can name them if the time runs out. Most releases have the nil
// Deadline, and pay nothing for this.
type Deadline struct {
	// Passed fires when the time has run out, with an error that names the closes.
	Passed *signal.Signal
	at     atomic.Pointer[time.Time] // nil until the time starts to run

	mu      sync.Mutex
	running ring.List[func() []string] // closes, and Deadlines within this one
	outer   *Deadline
	late    *Late
}

// New returns a Deadline whose time has not started to run.
func New() *Deadline { return &Deadline{Passed: signal.Timed()} }

// Start lets d pass after limit, unless stop is called first. who is the start of its error.
func (d *Deadline) Start(c clock.Clock, limit time.Duration, who string) (stop func()) {
	d.setAt(c.Now().Add(limit))
	timer := new(timing.Timer)
	timer.Start(c, limit, func() {
		text := fmt.Sprintf("%s: not closed within %v", who, limit)
		if names := d.list(); len(names) > 0 { // before Fire makes them return
			text += "; still running: " + strings.Join(names, ", ")
		}
		d.Passed.Fire(&signal.Timeout{Text: text})
	})
	return timer.Stop
}

func (d *Deadline) setAt(at time.Time) {
	if earlier := d.at.Load(); earlier == nil || at.Before(*earlier) {
		d.at.Store(&at)
	}
}

// Within makes d a part of outer, which may be nil, until leave is called. d then passes
// no later than outer, and outer names the closes of d among its own.
func (d *Deadline) Within(outer *Deadline) (leave func()) {
	if outer == nil {
		return func() {}
	}
	if at := outer.at.Load(); at != nil {
		d.setAt(*at)
	}
	listener, done := new(signal.Listener), outer.track(d.list)
	listener.Forward(outer.Passed, d.Passed)
	d.setOuter(outer)
	return func() { d.setOuter(nil); listener.Stop(); done() }
}

func (d *Deadline) setOuter(outer *Deadline) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.outer = outer
}

// Track notes that something is running, until done is called. describe says what it is.
func (d *Deadline) Track(describe func() string) (done func()) {
	return d.track(func() []string { return []string{describe()} })
}

func (d *Deadline) track(list func() []string) (done func()) {
	node := &ring.Node[func() []string]{Value: list}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.running.PushBack(node)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.running.Remove(node)
	}
}

func (d *Deadline) list() (names []string) {
	d.mu.Lock()
	all := slices.Collect(d.running.All())
	d.mu.Unlock()
	for _, list := range all {
		names = append(names, list()...)
	}
	return names
}

// Note is told of each failure and loss in the release as it happens. The release itself cannot
// return them until its last close has, and that may be never.
func (d *Deadline) Note(err error) {
	for d != nil && err != nil {
		d.mu.Lock()
		late, outer := d.late, d.outer
		d.mu.Unlock()
		if d = outer; late != nil {
			late.note(err)
		}
	}
}

// Bound returns the context for a close, given one without cancellation. If the time has
// started to run, it has the deadline.
func (d *Deadline) Bound(ctx context.Context) (_ context.Context, end func()) {
	at := d.at.Load()
	if at == nil {
		return ctx, func() {}
	}
	bounded := signal.New(ctx, d.Passed, nil)
	return deadlined{bounded, *at}, bounded.End
}

type deadlined struct {
	context.Context
	at time.Time
}

func (c deadlined) Deadline() (time.Time, bool) { return c.at, true }
