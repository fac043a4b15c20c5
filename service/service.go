// Package service runs a program's long-lived parts, and stops them in order.
//
// [New] makes a resource of a function that blocks, such as a worker's loop, [HTTP] of an
// http.Server, and [Serve] of any other server. Compose them with whatever they use, by tenure.Do or
// tenure.Bind, and give the whole to [Run]. It holds them until it is asked to stop or one of them
// fails, and then stops each before what it uses is closed.
package service

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

var errReturned = errors.New("service: run returned before it was asked to stop")

// New returns the resource that calls run on a goroutine of its own, for as long as it is held.
// The context of run has the values of the acquiring one, and is cancelled only by the release.
// If run returns before that, even with nil, the resource is lost; see [tenure.ErrLost].
//
// The release calls stop, unless that is nil, then cancels the context of run and waits for it.
// It reports the errors of both. It leaves out an error of run that only says that it was stopped:
// its cancellation or, if there is a stop function, http.ErrServerClosed or the net.ErrClosed of a
// listener or a read. Any other net.ErrClosed is a failure, since something may not have been sent.
//
// The open does not wait for run, so stop may be called before run has begun. Most servers then fail
// or never return. Use [Serve] for one that accepts connections.
//
// New panics if run is nil.
func New(run, stop func(context.Context) error) tenure.Resource[tenure.Unit, error] {
	misuse.Require(run != nil, "service.New", "nil run function")
	return tenure.Resource[tenure.Unit, error](core.Wrap(core.Func[tenure.Unit, error](
		func(ctx context.Context, _ core.Env) (tenure.Unit, core.Held, *failure.Of[error]) {
			s := &running{run: run, stop: stop, runName: run, stopName: stop}
			return tenure.Unit{}, s.start(ctx), nil
		})))
}

// running is one call of run.
type running struct {
	run, stop         func(context.Context) error // stop may be nil
	runName, stopName any                         // what an overrun calls them; see core.Exit.Running

	group tasks.Group
	loss  signal.Signal
	asked atomic.Bool // to stop
	err   error       // what run returned; read after the loss or the drain
}

// start calls run, and returns the Held that stops it.
func (s *running) start(ctx context.Context) core.Held {
	s.group.Init(ctx, new(contexts.BackgroundOf(ctx)))
	s.group.Enter()
	go s.work()
	held := core.Held{Releaser: s, Loss: &s.loss}.With(nil, s.group.Set(false))
	return held.And(core.Opened(tenure.Unit{}, s))
}

func (s *running) work() {
	defer s.group.Leave()
	defer s.group.MarkRunner()()
	outcome.Finally(func() error { return s.run(s.group.Ctx) }, func(err error) {
		if s.asked.Load() {
			s.err = err
			return
		}
		s.err = cmp.Or(err, errReturned)
		s.loss.Fire(outcome.Lost(s.err))
	})
}

// Close and Origin implement core.Closer, for the first half of the release.
func (s *running) Close(ctx context.Context, _ tenure.Unit, _ error) error {
	s.asked.Store(true)
	if s.stop == nil {
		return nil
	}
	defer context.AfterFunc(ctx, func() { s.group.Cancel(tasks.ErrStopped) })() // stop may be waiting for run
	return s.stop(ctx)
}

func (s *running) Origin(tenure.Unit) any {
	if s.stop == nil {
		return s.runName
	}
	return s.stopName
}

// Release implements core.Releaser, for the second half.
func (s *running) Release(ctx context.Context, exit core.Exit) error {
	s.group.Cancel(tasks.ErrStopped)
	// Drain reports work that a cancellation left undone. There is none, since run was asked to stop.
	_ = exit.Drain(ctx, &s.group, nil, s.runName)
	switch {
	case s.group.Len() > 0: // run is releasing itself
		return nil
	case s.loss.Fired():
		return s.loss.Err()
	case s.onlyStopped(s.err):
		return nil
	}
	return s.err
}
