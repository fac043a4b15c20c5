// Package lease is behind Renewing and WhileValid. A [Renewer] extends a lease in place, which moves its term.
// A [Watcher] turns the end of a term into a loss. Each has a timer, and no goroutine while it waits.
package lease

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/term"
	"github.com/tenure/tenure/internal/timing"
)

var errHung = fmt.Errorf("tenure: renewal cancelled: it took half of the time that the lease had left: %w", context.DeadlineExceeded)

// Config says how a lease is renewed.
type Config struct {
	Clock   clock.Clock
	Handler outcome.Handler
	Values  context.Context // that Renew gets
	Renew   func(context.Context) (time.Time, error)
	Origin  any // the user's function, for core.Exit.Running
}

// A Renewer renews one lease until it is released.
type Renewer struct {
	config   Config
	values   contexts.Background
	schedule schedule // used by one renewal at a time

	// These are allocated apart, since a table may keep them after the close, and must not keep the value.
	term *term.Moving
	loss *signal.Signal

	mu       sync.Mutex
	released bool
	timer    *timing.Timer
	cancel   context.CancelCauseFunc // of the latest renewal, or nil
	running  sync.WaitGroup
}

// Start begins to renew a lease that has the given expiry.
func Start(config Config, expiry time.Time) core.Held {
	now := config.Clock.Now()
	r := &Renewer{config: config, values: contexts.BackgroundOf(config.Values), schedule: newSchedule(now, expiry)}
	r.config.Values, r.term, r.loss = nil, new(term.Moving), new(signal.Signal)
	r.term.SetLease(now, expiry)
	r.wait(r.schedule.next(now))
	return core.Held{Releaser: r, Loss: r.loss}.WithTerm(r.term)
}

// wait has the next renewal made after d, if there is to be one.
func (r *Renewer) wait(d time.Duration, ok bool) {
	if !ok {
		return
	}
	timer := new(timing.Timer)
	r.mu.Lock()
	released := r.released
	r.timer = timer
	r.mu.Unlock()
	if !released {
		timer.Start(r.config.Clock, d, r.renew)
	}
}

// renew runs on the timer's goroutine, so that tenuretest.Advance waits for it.
func (r *Renewer) renew() {
	ctx, cancel := contexts.WithCancel(&r.values)
	defer cancel(nil)
	r.mu.Lock()
	if r.released {
		r.mu.Unlock()
		return
	}
	r.cancel = cancel
	r.running.Add(1)
	r.mu.Unlock()
	var failed error
	defer func() { r.config.Handler.Report(failed) }() // last, so that the handler may release the lease
	defer r.running.Done()

	start := r.config.Clock.Now()
	limit, inTime := r.schedule.start(start)
	if !inTime {
		return
	}
	timeout := new(timing.Timer)
	timeout.Start(r.config.Clock, limit, func() { cancel(errHung) })
	contexts.Label(ctx)
	var expiry time.Time
	var err error
	outcome.Guard(func() { expiry, err = r.config.Renew(ctx) }, func(abnormal error) {
		timeout.Stop()
		switch {
		case abnormal != nil:
			r.loss.Fire(outcome.Lost(abnormal))
		case err != nil:
			failed = r.failed(ctx, start, err)
		default:
			r.succeeded(expiry)
		}
	})
}

func (r *Renewer) succeeded(expiry time.Time) {
	now := r.config.Clock.Now()
	inTime := r.schedule.renewed(now, expiry)
	if !inTime {
		return
	}
	defer func() { r.wait(r.schedule.next(now)) }() // even if a listener exits the goroutine
	moved := r.term.SetLease(r.schedule.began, r.schedule.expiry)
	if moved {
		r.term.Tell()
	}
}

// failed deals with the error of a renewal, and returns what the handler is to hear.
func (r *Renewer) failed(ctx context.Context, start time.Time, err error) error {
	stopped := outcome.Canceled(ctx)
	hung, interrupted, gone := errors.Is(stopped, errHung), false, false
	_ = outcome.Catch(func() error { // Unwrap may panic on a nil pointer, and such an error is a plain failure
		interrupted, gone = outcome.IsOnlyCancellation(err, stopped), outcome.SaysLost(err)
		return nil
	})
	switch {
	case stopped != nil && !hung && interrupted:
		return nil
	case stopped != nil && !hung: // the release has begun, so whatever has happened is no loss
		return err
	case gone:
		r.loss.Fire(outcome.Lost(goneError{err}))
		return nil
	case interrupted:
		err = errHung
	}
	asked, _ := outcome.AskedPause(err)
	r.wait(r.schedule.retry(start, r.config.Clock.Now(), asked))
	return err
}

// A goneError keeps the text of a loss from saying twice that it is one.
type goneError struct{ error }

func (e goneError) Unwrap() error { return e.error }
func (e goneError) Error() string {
	return strings.TrimPrefix(e.error.Error(), outcome.ErrLost.Error()+": ")
}

// Release cancels a running renewal and waits for it. That may still lose the value, by panicking.
func (r *Renewer) Release(_ context.Context, exit core.Exit) error {
	defer exit.Running(r.config.Origin)()
	r.mu.Lock()
	r.released = true
	timer, cancel := r.timer, r.cancel
	r.mu.Unlock()
	timer.Stop()
	if cancel != nil {
		cancel(nil)
	}
	r.running.Wait()
	r.config.Renew = nil // the runtime may keep a stopped timer for a while
	return r.loss.Err()
}
