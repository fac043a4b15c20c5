package tenure

import (
	"context"
	"io"
	"reflect"

	"github.com/tenure/tenure/internal/outcome"
)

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
