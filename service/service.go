// Package service runs a program's long-lived parts, and stops them in order.
//
// [New] makes a resource of a function that blocks, such as a worker's loop, and [HTTP] of an
// http.Server. Compose them with whatever they use, by tenure.Do or tenure.Bind, and give the
// whole to [Run]. It holds them until it is asked to stop or one of them fails, and then stops
// each before what it uses is closed.
package service

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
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
// its cancellation or, if there is a stop function, http.ErrServerClosed or net.ErrClosed.
//
// New panics if run is nil.
func New(run, stop func(context.Context) error) tenure.Resource[tenure.Unit, error] {
	outcome.Require(run != nil, "service.New", "nil run function")
	return tenure.Resource[tenure.Unit, error](core.Wrap(core.Func[tenure.Unit, error](
		func(ctx context.Context, _ core.Env) (tenure.Unit, core.Held, *outcome.Failure[error]) {
			s := &running{run: run, stop: stop}
			s.group.Init(ctx, new(signal.Apart(ctx)))
			s.group.Enter()
			go s.work()
			held := core.Held{Releaser: s, Loss: &s.loss}.With(nil, s.group.Set(false))
			return tenure.Unit{}, held.And(core.Opened(tenure.Unit{}, s)), nil
		})))
}

// running is one call of run.
type running struct {
	run, stop func(context.Context) error
	group     tasks.Group
	loss      signal.Signal
	asked     atomic.Bool // to stop
	err       error       // what run returned after that; read after the drain
}

func (s *running) work() {
	defer s.group.Leave()
	defer s.group.Enrol()()
	outcome.Finally(func() error { return s.run(s.group.Ctx) }, func(err error) {
		switch {
		case s.asked.Load():
			s.err = err
		case err == nil:
			s.loss.Fire(outcome.Lost(errReturned))
		default:
			s.loss.Fire(outcome.Lost(err))
		}
	})
}

// Close and Origin implement core.Closer, for the first half of the release.
func (s *running) Close(ctx context.Context, _ tenure.Unit, _ error) error {
	if s.asked.Store(true); s.stop == nil {
		return nil
	}
	defer context.AfterFunc(ctx, func() { s.group.Cancel(tasks.ErrStopped) })() // stop may be waiting for run
	return s.stop(ctx)
}

func (s *running) Origin(tenure.Unit) any {
	if s.stop == nil {
		return s.run
	}
	return s.stop
}

// Release implements core.Releaser, for the second half.
func (s *running) Release(ctx context.Context, exit core.Exit) error {
	s.group.Cancel(tasks.ErrStopped)
	_ = exit.Drain(ctx, &s.group, nil, s.run) // which has no undone work to report, since run was asked to stop
	if s.group.Len() > 0 {                    // run is releasing itself
		return nil
	}
	stopped := []error{tasks.ErrStopped}
	if s.stop != nil {
		stopped = append(stopped, http.ErrServerClosed, net.ErrClosed)
	}
	if outcome.IsOnlyCancellation(s.err, errors.Join(stopped...)) {
		return s.loss.Err()
	}
	return outcome.Join(s.loss.Err(), s.err)
}
