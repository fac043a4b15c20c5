package tenure

import (
	"context"
	"errors"
	"io"
	"reflect"
	"sync"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
)

// New returns a resource that calls open to acquire its value, and close to release it. An error from open is the
// refusal. But if the context of open has ended and open returns ctx.Err(), that counts as a cancellation.
//
// open should return when its context ends, since nothing else can interrupt it. If it succeeds after its caller has
// given up, the value is closed. The value may go on using the context of open: before the close, only the caller's own
// cancellation can end that context.
//
// close gets the values of the releasing context, but not its cancellation or deadline. To give it
// a deadline, use [CloseTimeout].
func New[A any](open func(context.Context) (A, error), close func(context.Context, A) error) Resource[A, error] {
	misuse.Require(open != nil, "tenure.New", "nil open function")
	misuse.Require(close != nil, "tenure.New", "nil close function")
	return fromNode[A, error](&leaf[A]{open, plainCloser[A](close)})
}

// Bracket is like [New], and tells close how the use ended, so that a transaction can commit or
// roll back. exit is nil only if everything so far has succeeded: the body, the tasks that were
// waited for and the closes before this one, with nothing lost. Otherwise it is what went wrong.
//
// The caller gets exit anyway, so close need not return it. If it does, as it is or wrapped, the
// close does not count as failed.
func Bracket[A any](open func(context.Context) (A, error), close func(ctx context.Context, a A, exit error) error) Resource[A, error] {
	misuse.Require(open != nil, "tenure.Bracket", "nil open function")
	misuse.Require(close != nil, "tenure.Bracket", "nil close function")
	return fromNode[A, error](&leaf[A]{open, exitCloser[A](close)})
}

// FromCloser is [New] for a value that has a Close method.
func FromCloser[A io.Closer](open func(context.Context) (A, error)) Resource[A, error] {
	misuse.Require(open != nil, "tenure.FromCloser", "nil open function")
	return fromNode[A, error](&leaf[A]{open, methodCloser[A]{}})
}

// Create is [New] for an open and a close that each return a Deferred, with a refusal of any type. Each
// Deferred is waited for even after a cancellation, so that no value goes unreleased.
func Create[A, E any](acquire func(context.Context) Deferred[Result[A, E]], release func(context.Context, A) Deferred[Unit]) Resource[A, E] {
	misuse.Require(acquire != nil, "tenure.Create", "nil acquire function")
	misuse.Require(release != nil, "tenure.Create", "nil release function")
	return typed(func(ctx context.Context) (Result[A, E], error) { return acquire(ctx).Wait() }, deferredCloser[A](release))
}

// NewTyped is [New] with a refusal of any type. open returns [Ok] with the value, or [Err] with
// the refusal. Its error is for everything else, such as a broken connection, and is not a
// refusal. Use the result with [UseTyped] or [With].
func NewTyped[A, E any](open func(context.Context) (Result[A, E], error), close func(context.Context, A) error) Resource[A, E] {
	misuse.Require(open != nil, "tenure.NewTyped", "nil open function")
	misuse.Require(close != nil, "tenure.NewTyped", "nil close function")
	return typed(open, plainCloser[A](close))
}

func typed[A, E any](open func(context.Context) (Result[A, E], error), closer core.Closer[A]) Resource[A, E] {
	return fromOpen(func(ctx context.Context) (A, core.Held, *failure.Of[E]) {
		result, err := open(ctx)
		if err != nil {
			return core.Fail[A](failure.Errored[E](err))
		}
		a, ok := result.Right()
		if !ok {
			return core.Fail[A](failure.Refused(result.MustLeft()))
		}
		return a, core.Opened(a, closer), nil
	})
}

func fromOpen[A, E any](open func(context.Context) (A, core.Held, *failure.Of[E])) Resource[A, E] {
	return fromFunc(func(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
		return core.Open(ctx, env, open)
	})
}

type leaf[A any] struct {
	open   func(context.Context) (A, error)
	closer core.Closer[A]
}

func (l *leaf[A]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[error]) {
	return core.Open(ctx, env, func(ctx context.Context) (A, core.Held, *failure.Of[error]) {
		a, err := l.open(ctx)
		if err != nil {
			return core.Fail[A](failure.Refused(err))
		}
		return a, core.Opened(a, l.closer), nil
	})
}

// Each kind of close function is a core.Closer. Only an exitCloser is shown the exit, so only its
// error can be that exit. What the others return is always their own failure.

type exitCloser[A any] func(context.Context, A, error) error

func (f exitCloser[A]) Origin(A) any { return f }

func (f exitCloser[A]) Close(ctx context.Context, a A, exit error) error {
	return outcome.AddedToExit(f(ctx, a, exit), exit)
}

type plainCloser[A any] func(context.Context, A) error

func (f plainCloser[A]) Origin(A) any                                  { return f }
func (f plainCloser[A]) Close(ctx context.Context, a A, _ error) error { return f(ctx, a) }

type deferredCloser[A any] func(context.Context, A) Deferred[Unit]

func (f deferredCloser[A]) Origin(A) any { return f }

func (f deferredCloser[A]) Close(ctx context.Context, a A, _ error) error {
	_, err := f(ctx, a).Wait()
	return err
}

type methodCloser[A io.Closer] struct{}

func (methodCloser[A]) Close(_ context.Context, a A, _ error) error { return a.Close() }

func (methodCloser[A]) Origin(a A) any {
	if t := reflect.TypeOf(a); t != nil {
		if method, ok := t.MethodByName("Close"); ok {
			return method.Func.Interface()
		}
	}
	return "a Close method"
}

var (
	errNeverUsed = errors.New("tenure.FromCallback: run returned nil without calling use")
	errUsedTwice = errors.New("tenure.FromCallback: use was called more than once")
	errUsedLate  = errors.New("tenure.FromCallback: use was called after run had returned")
)

// FromCallback makes a Resource of an API that lends a value to a callback, such as a transaction function.
// Each acquisition calls run on a goroutine of its own, and run calls use with the value. use blocks until the
// release, and then returns how the use ended: nil after success. The release waits for run, and gets its error.
//
// If run returns an error without calling use, that is the refusal. It is an error for run to return nil without
// calling use. It is also an error to call use twice, since a body cannot be retried from inside.
func FromCallback[A any](run func(ctx context.Context, use func(A) error) error) Resource[A, error] {
	misuse.Require(run != nil, "tenure.FromCallback", "nil function")
	return fromOpen(func(ctx context.Context) (A, core.Held, *failure.Of[error]) {
		c := &callback[A]{run: run, decided: make(chan struct{}), exit: make(chan error, 1), ended: make(chan struct{})}
		var err error
		go outcome.Guard(func() { err = run(ctx, c.use) }, func(abnormal error) { c.end(err, abnormal) })
		<-c.decided
		switch {
		case c.used:
			return c.value, core.Held{Releaser: c}, nil
		case c.abnormal != nil:
			return core.Fail[A](failure.Fatal[error](c.abnormal))
		case c.err != nil:
			return core.Fail[A](failure.Refused(c.err))
		}
		return core.Fail[A](failure.Fatal[error](errNeverUsed))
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
