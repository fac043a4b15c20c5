// Package deadline limits how long a release may take, and says what held it up.
//
// A [Deadline] travels down a release. The parts of the release tell it what they are waiting
// for, with [Deadline.Track], and keep the failures that they have yet to return in a [Pending].
// The release runs on a goroutine of its own and ends with [Deadline.Finish], while its caller is in
// [Deadline.Wait].
//
// If the time runs out first, that is an overrun. The caller gets the names of what is running, and
// every pending failure, since the release may never end. Those failures are marked as reported
// where they lie. If the release does end, only the unmarked ones go to the error handler. So each
// failure is reported once, even if it is equal to another or cannot be compared.
package deadline

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/ring"
	"github.com/tenure/tenure/internal/signal"
)

// A Deadline is the time by which one release must end. Most releases have the nil
// Deadline, and pay nothing for it.
type Deadline struct {
	// Passed fires when the time has run out, with an error that names what is running.
	Passed *signal.Signal
	at     atomic.Pointer[time.Time] // nil until the time starts to run
	outer  atomic.Pointer[Deadline]
	result result

	cancelsWithoutTime bool // Passed cancels the closes even if at was nil when they began; see Limit.Step

	mu    sync.Mutex               // a leaf: it may be taken under any other lock
	parts ring.List[func(*status)] // each adds itself to the status at an overrun
}

// A status is how far a release had got at its overrun.
type status struct {
	running []string
	blamed  string
	failed  error
}

// New returns a Deadline whose time has not started to run.
func New() *Deadline {
	return &Deadline{Passed: signal.Timed(), result: result{inTime: make(chan struct{})}}
}

// Within makes d a part of outer, which may be nil, until leave is called. d then passes no
// later than outer, and an overrun of outer reports what is running and pending under d.
func (d *Deadline) Within(outer *Deadline) (leave func()) {
	if outer == nil {
		return func() {}
	}
	if at := outer.at.Load(); at != nil {
		d.noLaterThan(*at)
	}
	d.outer.Store(outer)
	remove := outer.add(d.addTo)
	listener := new(signal.Listener)
	listener.Forward(outer.Passed, d.Passed)
	return func() {
		listener.Stop()
		remove()
	}
}

func (d *Deadline) noLaterThan(at time.Time) {
	for {
		old := d.at.Load()
		if old != nil && !at.Before(*old) {
			return
		}
		swapped := d.at.CompareAndSwap(old, &at)
		if swapped {
			return
		}
	}
}

// Track notes that something is running, until done is called. describe is called at an
// overrun, and says what it is.
func (d *Deadline) Track(describe func() string) (done func()) {
	return d.add(func(s *status) { s.running = append(s.running, describe()) })
}

// Blame gives the name for an overrun at which nothing that is tracked is running, until done is called.
func (d *Deadline) Blame(name string) (done func()) {
	return d.add(func(s *status) { s.blamed = name })
}

// TrackLosses has an overrun report the result of losses, until done is called. Unlike a failure,
// a loss reaches a release by many routes, so it is not marked but remembered.
func (d *Deadline) TrackLosses(losses func() error) (done func()) {
	return d.add(func(s *status) { s.failed = outcome.Join(s.failed, losses()) })
}

func (d *Deadline) add(part func(*status)) (remove func()) {
	node := &ring.Node[func(*status)]{Value: part}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.parts.PushBack(node)
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.parts.Remove(node)
	}
}

func (d *Deadline) addTo(s *status) {
	d.mu.Lock()
	parts := slices.Collect(d.parts.All())
	d.mu.Unlock()
	for _, part := range parts {
		part(s)
	}
}

// Bound returns the context for a close, given one without cancellation. If the time has
// started to run, it has the deadline.
func (d *Deadline) Bound(ctx context.Context) (_ context.Context, end func()) {
	at := d.at.Load()
	if at == nil && !d.cancelsWithoutTime {
		return ctx, func() {}
	}
	bounded := contexts.New(ctx, d.Passed, nil)
	if at == nil {
		return bounded, bounded.End
	}
	return withDeadline{bounded, *at}, bounded.End
}

type withDeadline struct {
	*contexts.Context
	at time.Time
}

func (c withDeadline) Deadline() (time.Time, bool) { return c.at, true }
