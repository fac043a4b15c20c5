package core

import (
	"context"
	"sync"

	"github.com/tenure/tenure/internal/fault"
)

// Drain is for a release that waits for work to finish, which wait does. If the use
// failed, if ctx ends, or if something that the work may be using is lost, it calls
// interrupt, which reports whether there was work to interrupt. It returns what the
// holder does not know yet: the loss, or that ctx cut the work short.
func (exit Exit) Drain(ctx context.Context, interrupt func(cause error) (busy bool), wait func()) (err error) {
	cancel := func() error {
		if stopped := fault.Canceled(ctx); interrupt(stopped) {
			return fault.CutShort(stopped)
		}
		return nil
	}
	switch {
	case exit.Err != nil:
		interrupt(exit.Err)
	case ctx.Err() != nil:
		err = cancel()
	case ctx.Done() != nil || exit.below != nil:
		waited := make(chan struct{})
		var watcher sync.WaitGroup
		var cut error
		watcher.Go(func() {
			select {
			case <-waited:
			case <-exit.below.Done():
				interrupt(exit.below.Err())
			case <-ctx.Done():
				cut = cancel()
			}
		})
		defer func() {
			close(waited)
			watcher.Wait()
			err = fault.Join(err, cut)
		}()
	}
	wait()
	return fault.Join(err, exit.below.Err())
}

// A Joiner is a Releaser whose release waits for goroutines that run user code.
type Joiner interface {
	// JoinsCaller reports whether the calling goroutine is one of them.
	JoinsCaller() bool
}

// JoinsCaller reports whether releasing r on another goroutine would wait for the
// calling one, which then must not wait for that release.
func JoinsCaller(r Releaser) bool {
	for {
		switch link := r.(type) {
		case *stack:
			if JoinsCaller(link.top) {
				return true
			}
			r = link.rest
		case *cancelAfter:
			r = link.inner
		case Joiner:
			return link.JoinsCaller()
		default:
			return false
		}
	}
}
