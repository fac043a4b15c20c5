package tenure

import (
	"context"
	"iter"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
	"github.com/tenure/tenure/internal/term"
)

// An Observer follows the activations of named resources; see [Observe]. Packages
// inspect and contrib/otel have some.
type Observer interface {
	// Begin is called before each attempt to open. It returns the context for the
	// open, which is ctx or derived from it, and a function for the attempt's events:
	// either [Failed], or [Opened], perhaps [Lost], [Closing] and [Closed].
	//
	// The events of one attempt come one at a time, and hold it up while they run.
	// A panic goes to the error handler and does not affect the resource.
	Begin(ctx context.Context, a *Activation) (context.Context, func(Event))
}

// An EventKind is what has happened to an activation.
type EventKind int

// The kinds of [Event], with what their Duration measures.
const (
	Opened  EventKind = iota + 1 // the open
	Failed                       // the open, including the release of what it had got
	Lost                         // the time since it opened
	Closing                      // the time since it opened
	Closed                       // the close
)

// String returns the name of k in lower case.
func (k EventKind) String() string {
	if k < Opened || k > Closed {
		return "EventKind(" + strconv.Itoa(int(k)) + ")"
	}
	return [...]string{"opened", "failed", "lost", "closing", "closed"}[k-Opened]
}

// An Event is a step in the life of an activation.
type Event struct {
	Kind     EventKind
	Duration time.Duration
	// Err is the failure for Failed, the loss for Lost, why the use ended for
	// Closing, and the failure of the close, if any, for Closed.
	Err error
	// Canceled is true for a Failed event whose open was only cancelled, with whatever cause.
	// It is false if a deadline passed, or if anything else failed too.
	Canceled bool
}

// An Activation is an observed attempt and what it has opened. It does not give
// access to the value. Its methods, but for OnClose, are safe for concurrent use.
type Activation struct {
	name    string
	subject // zero unless it belongs to a table
	clock   clock.Clock
	begun   time.Time
	within  atomic.Pointer[contexts.ObservedSet] // held by whoever acquired it
	inner   atomic.Pointer[contexts.ObservedSet] // held by it
	term    atomic.Pointer[term.Term]
	open    atomic.Bool
	onClose *[]func(context.Context) context.Context // of its observation
}

// OnClose lets an observer change the context of the close, for example to add a span. derive is called just after
// the [Closing] event, with the context of the release, and must return a context that is derived from it. Call OnClose only from [Observer.Begin].
func (a *Activation) OnClose(derive func(context.Context) context.Context) {
	misuse.Require(derive != nil, "tenure.Activation.OnClose", "nil function")
	misuse.Require(a.onClose != nil, "tenure.Activation.OnClose", "not called from Observer.Begin")
	*a.onClose = append(*a.onClose, derive)
}

// Name returns the name of the resource.
func (a *Activation) Name() string { return a.name }

// Key returns the key of an activation that is observed through [WithObserver] on
// a [Memo] or [Table], and otherwise nil. Keys can be secret, and are unbounded.
func (a *Activation) Key() any { return a.key }

// IsRefresh reports whether the attempt is to replace a value that is still serving; see
// [Table.Refresh] and [WithRefreshAhead].
func (a *Activation) IsRefresh() bool { return a.refresh }

// Age returns the time since the attempt began, on the resource's clock.
func (a *Activation) Age() time.Duration { return a.clock.Since(a.begun) }

// Holders returns how many hold the activation now. The pending releases of a
// [DelayedRelease] count as one. Unless it is observed through [WithObserver], the
// answer is one while it is open.
func (a *Activation) Holders() int {
	switch {
	case a.value != nil:
		return a.value.Holders()
	case a.open.Load():
		return 1
	}
	return 0
}

// Expiry returns when the value expires, or zero if it does not or has not opened. That is the time from
// [ValidUntil], or the latest from [Renewing]. If it is observed through [WithObserver], it is the end of [WithMaxAge] if that comes first.
func (a *Activation) Expiry() (at time.Time) {
	if a.value != nil {
		at = a.value.Expiry()
	}
	if own := a.term.Load(); at.IsZero() && own != nil {
		return term.Read(*own).Expiry()
	}
	return at
}

// Inside yields the nearest observed activations that this one rests on. They are those that its open has acquired,
// and those that were held, by [Bind], [Do] or [Use], at the place where it was acquired.
func (a *Activation) Inside() iter.Seq[*Activation] {
	return func(yield func(*Activation) bool) {
		for leaf := range a.within.Load().And(a.inner.Load()).Leaves() {
			if outer, ok := leaf.Activation.(*Activation); ok && !yield(outer) {
				return
			}
		}
	}
}

// forgetClosed is called when a closes. If what it was acquired within has closed before
// it, a was opened by a task that outlived that. Tasks that post each other would otherwise
// keep every earlier activation alive.
func (a *Activation) forgetClosed() {
	if outer := a.within.Load().Newest(); outer != nil && !outer.Activation.(*Activation).open.Load() {
		a.within.Store(nil)
	}
}

// Observers returns an Observer that passes everything to each of list in turn.
func Observers(list ...Observer) Observer {
	for _, o := range list {
		misuse.Require(o != nil, "tenure.Observers", "nil Observer")
	}
	return observers(slices.Clone(list))
}

type observers []Observer

func (list observers) Begin(ctx context.Context, a *Activation) (context.Context, func(Event)) {
	return list.begin(ctx, a, nil)
}

// begin keeps the observers from each other's panics, and the resource from all.
func (list observers) begin(ctx context.Context, a *Activation, handler outcome.Handler) (context.Context, func(Event)) {
	listeners := make([]func(Event), 0, len(list))
	for _, o := range list {
		outcome.Guard(func() {
			var derived context.Context
			var listener func(Event)
			if nested, ok := o.(observers); ok {
				derived, listener = nested.begin(ctx, a, handler)
			} else {
				derived, listener = o.Begin(ctx, a)
			}
			if derived != nil {
				ctx = derived
			}
			if listener != nil {
				listeners = append(listeners, listener)
			}
		}, handler.Report)
	}
	return ctx, func(e Event) {
		for _, listener := range listeners {
			outcome.Guard(func() { listener(e) }, handler.Report)
		}
	}
}

// A WaitObserver is an [Observer] that, when it is given to [WithObserver], is also told when a
// key cannot start to open. The observers of packages inspect and contrib/otel are of this kind.
type WaitObserver interface {
	Observer
	// BeginWait is called for each caller who starts to wait for room or for a predecessor, and
	// once for each pause of [WithFailureBackoff]. a has the name, the key and the age of the wait.
	//
	// end, unless it is nil, is called when the wait is over. For a pause that is when the table
	// forgets it, which can be long after w.Pause has passed.
	BeginWait(a *Activation, w Wait) (end func())
}

// A WaitReason is why a key cannot start to open.
type WaitReason int

// The reasons for a [Wait].
const (
	WaitForRoom        = WaitReason(share.ForRoom)        // the table is at its capacity
	WaitForPredecessor = WaitReason(share.ForPredecessor) // the key's previous value, or open, has yet to end
	WaitForBackoff     = WaitReason(share.ForBackoff)     // the key has failed, and callers get that failure
)

// String returns "room", "predecessor" or "backoff".
func (r WaitReason) String() string {
	if r < WaitForRoom || r > WaitForBackoff {
		return "WaitReason(" + strconv.Itoa(int(r)) + ")"
	}
	return [...]string{"room", "predecessor", "backoff"}[r-WaitForRoom]
}

// A Wait is a time during which a key cannot start to open.
type Wait struct {
	Reason WaitReason
	Pause  time.Duration // how long a backoff lasts
	Err    error         // the failure that began a backoff
}

// waitObserver returns the function that tells o of waits, or nil if it does not care.
func (o *observing) waitObserver() func(any, share.Wait) func() {
	list := observers{o.observer}
	if len(list.waitObservers()) == 0 {
		return nil
	}
	return func(key any, w share.Wait) func() {
		return list.beginWait(o.newActivation(subject{key: key}), Wait{WaitReason(w.Reason), w.Pause, w.Err}, o.handler)
	}
}

func (list observers) waitObservers() (all []WaitObserver) {
	for _, o := range list {
		switch o := o.(type) {
		case observers:
			all = append(all, o.waitObservers()...)
		case WaitObserver:
			all = append(all, o)
		}
	}
	return all
}

func (list observers) BeginWait(a *Activation, w Wait) func() { return list.beginWait(a, w, nil) }

func (list observers) beginWait(a *Activation, w Wait, handler outcome.Handler) func() {
	var ends []func()
	for _, o := range list.waitObservers() {
		outcome.Guard(func() {
			end := o.BeginWait(a, w)
			if end != nil {
				ends = append(ends, end)
			}
		}, handler.Report)
	}
	return func() {
		for _, end := range ends {
			outcome.Guard(end, handler.Report)
		}
	}
}
