package core

import (
	"context"

	"github.com/tenure/tenure/internal/fault"
)

// A Releaser ends one activation. It is called once.
type Releaser interface {
	// Release may be given a live context, that of the use which is ending. It
	// detaches it before user code sees it.
	Release(ctx context.Context, exit Exit) error
}

// ReleaseFunc is a Releaser made of a function.
type ReleaseFunc func(ctx context.Context, exit Exit) error

// Release calls f.
func (f ReleaseFunc) Release(ctx context.Context, exit Exit) error { return f(ctx, exit) }

// A Postponer is a Releaser that can often finish without blocking.
type Postponer interface {
	// Postpone takes the place of Release if it returns true.
	Postpone(ctx context.Context, exit error) bool
}

// Exit tells a release how the use ended.
type Exit struct {
	Err   error   // nil after success
	below *Signal // the loss of what is to be released later
	sink  *Sink
}

// Held is what keeps an acquired value open. The zero Held keeps nothing.
type Held struct {
	Releaser Releaser
	Loss     *Signal // nil if the value cannot be lost
	Trail    *Trail  // nil if nothing in it is observed
}

// Release releases h.
func (h Held) Release(ctx context.Context, exit Exit) error {
	if h.Releaser == nil {
		return nil
	}
	return h.Releaser.Release(ctx, exit)
}

// End releases h and returns its loss and its release's failure. A loss is
// part of why the use ended.
func (h Held) End(ctx context.Context, exit Exit) error {
	lost := h.Loss.Err()
	exit.Err = fault.Join(lost, exit.Err)
	return fault.Join(lost, h.releaseKeeping(ctx, exit, lost))
}

// releaseKeeping releases on behalf of a caller who has an error to return, and
// saves that error if the release exits the goroutine.
func (h Held) releaseKeeping(ctx context.Context, exit Exit, unreturned error) (err error) {
	fault.Guard(func() { err = h.Release(ctx, exit) }, func(abnormal error) {
		if fault.Exiting(abnormal) {
			exit.sink.Add(unreturned)
		}
		err = fault.Join(err, abnormal)
	})
	return err
}

// Finish is End for a release that is the last thing its goroutine has to do
// for h: done gets the outcome even if the goroutine exits.
func (h Held) Finish(ctx context.Context, exit Exit, done func(error)) {
	exit.sink = new(Sink)
	fault.Finally(
		func() error { return h.End(ctx, exit) },
		func(err error) { done(fault.Join(err, exit.sink.Close())) },
	)
}

// And returns a Held that releases top and then h, and is lost with either.
func (h Held) And(top Held) Held {
	loss, union := Either(h.Loss, top.Loss)
	both := Held{h.Releaser, loss, h.Trail.And(top.Trail)}
	switch {
	case union != nil || h.Releaser != nil && top.Releaser != nil:
		both.Releaser = &stack{top: top.Releaser, rest: h.Releaser, below: h.Loss, union: union}
	case h.Releaser == nil:
		both.Releaser = top.Releaser
	}
	return both
}

// stack is a linked list of releasers, the newest first.
type stack struct {
	top, rest Releaser
	below     *Signal // the loss of rest
	union     *Union
}

func (s *stack) Release(ctx context.Context, exit Exit) (err error) {
	var rest Releaser = s
	var below *Union
	returned := false
	defer func() {
		if !returned {
			below.Cut()
			exit.sink.Add(err)
			exit.sink.Add(Held{Releaser: rest}.Release(ctx, exit))
		}
	}()
	for rest != nil {
		next, nextExit := rest, exit
		rest = nil
		if link, ok := next.(*stack); ok {
			link.union.Cut()
			next, rest = link.top, link.rest
			nextExit.below, below = Either(exit.below, link.below)
		}
		failed := Held{Releaser: next}.Release(ctx, nextExit)
		below.Cut()
		if exit.Err == nil {
			exit.Err = fault.Late(failed)
		}
		err = fault.Join(err, failed)
	}
	returned = true
	return err
}
