package proptest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

// An oracle watches one use, and predicts what each of its closes must be told.
type oracle struct {
	start    time.Time
	deadline time.Duration
	rescue   chan struct{} // closed to end a program that hangs

	mu         sync.Mutex
	parts      []*part
	succeeded  bool // the body has returned nil, having done all its work
	doubtful   bool // something happened that may or may not fail the use
	outerLost  bool // the scope that the use runs in
	lostInBody bool
	toldOfEnd  bool // some close got an exit that is not nil
	violations []string
}

// A part is one activation: a transaction, or a group of tasks.
type part struct {
	above, below []*part // stacked on it, and under it
	enclosing    []*part // held by the uses that its own is nested in
	shared       bool    // so it rests on nothing of its holder's
	lost         bool
	failed       string // why its release, or the work that it drained, did not succeed

	begin func(context.Context) error // gives a group its tasks; called by the body
}

var errGone = errors.New("gone")

func (o *oracle) locked(f func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	f()
}

func (o *oracle) violateLocked(format string, args ...any) {
	o.violations = append(o.violations, fmt.Sprintf(format, args...))
}

func (o *oracle) add(p *part) []*part {
	o.locked(func() { o.parts = append(o.parts, p) })
	return []*part{p}
}

// stack records that top was acquired on top of base.
func (o *oracle) stack(base, top []*part) []*part {
	o.locked(func() {
		for _, p := range base {
			p.above = append(p.above, top...)
		}
		for _, p := range top {
			if !p.shared {
				p.below = append(p.below, base...)
			}
		}
	})
	return slices.Concat(base, top)
}

// nest records that top was acquired in the body of a use of base.
func (o *oracle) nest(base, top []*part) []*part {
	o.locked(func() {
		for _, p := range base {
			p.above = append(p.above, top...)
		}
		for _, p := range top {
			p.enclosing = base
		}
	})
	return slices.Concat(base, top)
}

func (o *oracle) lose(p *part) error {
	o.locked(func() { p.lost, o.lostInBody = true, o.lostInBody || !o.succeeded })
	return errGone
}

// whyNotNilLocked returns why the close of p must not be told nil if it starts now, or "".
func (o *oracle) whyNotNilLocked(p *part) string {
	isLost := func(other *part) bool { return other.lost }
	switch {
	case !o.succeeded:
		return "the body did not succeed"
	case p.lost || slices.ContainsFunc(p.below, isLost):
		return "something that it rests on is lost"
	// An enclosing loss arrives as the cause of the context, which has only its first cause.
	case (o.outerLost || slices.ContainsFunc(p.enclosing, isLost)) && !p.shared && time.Since(o.start) < o.deadline:
		return "an enclosing use has lost its value"
	case slices.ContainsFunc(p.above, isLost):
		return "something above it was lost"
	}
	for _, top := range p.above {
		if top.failed != "" {
			return top.failed
		}
	}
	return ""
}

// allWellLocked reports whether nothing at all has gone wrong. Between this and
// whyNotNilLocked lie only the parts that are released in parallel.
func (o *oracle) allWellLocked() bool {
	return o.succeeded && !o.doubtful && !o.outerLost &&
		!slices.ContainsFunc(o.parts, func(p *part) bool { return p.lost || p.failed != "" })
}

// closing checks the exit of a close that is starting.
func (o *oracle) closing(p *part, exit error) {
	o.locked(func() {
		if why := o.whyNotNilLocked(p); exit == nil && why != "" {
			o.violateLocked("wrong commit: %s", why)
		}
		if exit != nil && o.allWellLocked() {
			o.violateLocked("wrong rollback: told %q", exit)
		}
		o.toldOfEnd = o.toldOfEnd || exit != nil
	})
}

// ended checks the error of the use.
func (o *oracle) ended(err error) {
	o.locked(func() {
		failed := slices.ContainsFunc(o.parts, func(p *part) bool { return p.failed != "" })
		switch {
		case err == nil && (failed || o.toldOfEnd || !o.succeeded):
			o.violateLocked("lost error: the use returned nil")
		case err != nil && o.allWellLocked():
			o.violateLocked("wrong error: %q", err)
		}
		if o.lostInBody && time.Since(o.start) > time.Hour {
			o.violateLocked("hang: the use went on after its loss")
		}
	})
}

// pause waits for d, or until ctx ends.
func (o *oracle) pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-o.rescue:
	case <-ctx.Done():
		return cmp.Or(ctx.Err(), context.Canceled)
	}
	return ctx.Err()
}
