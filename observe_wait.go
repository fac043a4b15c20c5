package tenure

import (
	"strconv"
	"time"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/share"
)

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
