package executor

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/timing"
)

var errPeriod = errors.New("executor: the period must be positive")

// Delay returns a Deferred that is determined when d has passed on the clock, or
// fails when ctx ends. No goroutine waits for it.
func Delay(ctx context.Context, d time.Duration, opts ...Option) deferred.Deferred[deferred.Unit] {
	c := configure("Delay", opts)
	if err := outcome.Canceled(ctx); err != nil {
		return deferred.Failed[deferred.Unit](err)
	}
	if d <= 0 {
		return deferred.Ready(deferred.Unit{})
	}
	ctx = contexts.WellBehaved(ctx)
	promise, timer := deferred.NewPromise[deferred.Unit](), new(timing.Timer)
	stop := context.AfterFunc(ctx, func() {
		timer.Stop()
		promise.Reject(outcome.Canceled(ctx))
	})
	timer.Start(c.clock, d, func() {
		first := stop()
		if first {
			promise.Resolve(deferred.Unit{})
		}
	})
	return promise.Deferred()
}

// After is a timer that calls f once, d after it is acquired, unless it has been
// released by then. Otherwise it is like [Every].
func After(d time.Duration, f func(context.Context) error, opts ...Option) tenure.Resource[deferred.Unit, error] {
	return tenure.Ignore(newTimer("After", d, 0, f, opts))
}

// Every is a timer that calls f when first has passed since it was acquired, and
// each period from then on. Runs never overlap: those that fall due during a slow
// one are skipped. A failure of f goes to the error handler, and the timer goes on.
//
// f runs on a goroutine of its own, with the values of the acquiring context; to
// run elsewhere, it can call [Submit] and wait. The release cancels future runs
// and waits for one in progress, which it cancels if the use failed or its context
// ends. f may Close its own timer. Every panics unless period is positive.
func Every(first, period time.Duration, f func(context.Context) error, opts ...Option) tenure.Resource[*Timer, error] {
	misuse.Require(period > 0, "executor.Every", "the period must be positive")
	return newTimer("Every", first, period, f, opts)
}

func newTimer(function string, first, period time.Duration, f func(context.Context) error, opts []Option) tenure.Resource[*Timer, error] {
	misuse.Require(f != nil, "executor."+function, "nil function")
	c := configure(function, opts)
	return owning(func(ctx context.Context) (*Timer, core.Releaser, *tasks.Group) {
		t := &Timer{config: c, f: f, period: period, alarm: new(timing.Timer)}
		t.runs.Init(ctx, new(contexts.BackgroundOf(ctx)))
		t.due = c.clock.Now().Add(max(first, 0))
		t.start(t.alarm, first)
		return t, core.ReleaseFunc(t.release), &t.runs
	})
}

// A Timer is a periodic timer that is held. It comes from [Every], and is safe for
// concurrent use.
type Timer struct {
	config
	f    func(context.Context) error
	runs tasks.Group

	mu       sync.Mutex
	period   time.Duration // zero for one run
	due      time.Time     // of the next run, or of the one in progress
	last     time.Time     // when the previous run was due
	ran      bool
	alarm    *timing.Timer // nil during a run
	released bool
}

// SetPeriod changes the period. The next run is due one new period after the last
// was, or now if that has passed; the time of the first run does not change. It
// returns an error unless period is positive, and does nothing after the release.
func (t *Timer) SetPeriod(period time.Duration) error {
	if period <= 0 {
		return errPeriod
	}
	now := t.clock.Now()
	t.mu.Lock()
	t.period = period
	old := t.alarm
	if old == nil || !t.ran {
		t.mu.Unlock()
		return nil
	}
	wait := max(t.last.Add(period).Sub(now), 0)
	t.rearmAndUnlock(now, wait)
	old.Stop()
	return nil
}

func (t *Timer) rearmAndUnlock(now time.Time, wait time.Duration) {
	alarm := new(timing.Timer)
	t.alarm, t.due = alarm, now.Add(wait)
	t.mu.Unlock()
	t.start(alarm, wait)
}

func (t *Timer) start(alarm *timing.Timer, wait time.Duration) {
	alarm.Start(t.clock, wait, func() {
		t.mu.Lock()
		if t.alarm != alarm {
			t.mu.Unlock()
			return
		}
		t.alarm = nil
		t.runs.Enter() // it cannot fail: the release clears the alarm before it ends the group
		t.mu.Unlock()

		defer t.runs.Leave()
		defer t.reschedule()
		defer t.runs.MarkRunner()()
		ctx := t.runs.Ctx
		contexts.Label(ctx)
		outcome.Finally(func() error { return t.f(ctx) }, func(err error) { t.handler.Report(t.runs.Failure(ctx, err)) })
	})
}

func (t *Timer) reschedule() {
	now := t.clock.Now()
	t.mu.Lock()
	t.last, t.ran = t.due, true
	if t.released || t.period == 0 {
		t.mu.Unlock()
		return
	}
	late := max(now.Sub(t.due), 0)
	t.rearmAndUnlock(now, t.period-late%t.period)
}

func (t *Timer) release(ctx context.Context, exit core.Exit) error {
	defer t.runs.Cancel(ErrShutdown)
	t.mu.Lock()
	alarm := t.alarm
	t.alarm, t.released = nil, true
	t.mu.Unlock()
	alarm.Stop()
	return exit.Drain(ctx, &t.runs, nil, t.f)
}
