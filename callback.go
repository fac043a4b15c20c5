package tenure

import (
	"context"
	"errors"
	"sync"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
)

var (
	errNeverUsed = errors.New("tenure.FromCallback: run returned nil without calling use")
	errUsedTwice = errors.New("tenure.FromCallback: use was called more than once")
	errUsedLate  = errors.New("tenure.FromCallback: use was called after run had returned")
)

// FromCallback makes a Resource of an API that calls back with a value, such as a
// transaction function. Each acquisition calls run on a goroutine of its own.
// use hands the value over, blocks until the release, and returns why the use
// ended: nil after success. The release then waits for run and gets its error.
//
// An error that run returns without calling use is the refusal. To return nil
// without calling use, or to call it twice, is an error: a body cannot be retried
// from inside.
func FromCallback[A any](run func(ctx context.Context, use func(A) error) error) Resource[A, error] {
	outcome.Require(run != nil, "tenure.FromCallback", "nil function")
	return fromOpen(func(ctx context.Context) (A, core.Held, *outcome.Failure[error]) {
		c := &callback[A]{run: run, decided: make(chan struct{}), exit: make(chan error, 1), ended: make(chan struct{})}
		var err error
		go outcome.Guard(func() { err = run(ctx, c.use) }, func(abnormal error) { c.end(err, abnormal) })
		<-c.decided
		switch {
		case c.used:
			return c.value, core.Held{Releaser: c}, nil
		case c.abnormal != nil:
			return core.Fail[A](outcome.Faulted[error](c.abnormal))
		case c.err != nil:
			return core.Fail[A](outcome.Refused(c.err))
		}
		return core.Fail[A](outcome.Faulted[error](errNeverUsed))
	})
}

type callback[A any] struct {
	run     any
	decided chan struct{} // closed at the first use, or at the end without one
	exit    chan error
	ended   chan struct{}

	// Written under mu, and only while the channel that announces them is open.
	mu                    sync.Mutex
	used, over            bool
	value                 A
	err, abnormal, misuse error
}

func (c *callback[A]) use(a A) error {
	if err := c.offer(a); err != nil {
		return err
	}
	return <-c.exit
}

func (c *callback[A]) offer(a A) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.over:
		return errUsedLate
	case c.used:
		c.misuse = errUsedTwice
		return c.misuse
	}
	c.used, c.value = true, a
	close(c.decided)
	return nil
}

func (c *callback[A]) end(err, abnormal error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.over, c.err, c.abnormal = true, err, abnormal
	if !c.used {
		close(c.decided)
	}
	close(c.ended)
}

func (c *callback[A]) Release(_ context.Context, exit core.Exit) error {
	defer exit.Running(c.run)()
	c.exit <- exit.Err
	<-c.ended
	err := outcome.AddedToExit(c.err, exit.Err)
	if !errors.Is(err, c.misuse) {
		err = outcome.Join(err, c.misuse)
	}
	return outcome.Join(err, c.abnormal)
}
