package fault

import (
	"context"
	"errors"
	"fmt"
)

// Canceled returns nil while ctx lives, and then an error that matches both
// ctx.Err() and context.Cause(ctx).
func Canceled(ctx context.Context) error {
	err := ctx.Err()
	if err == nil {
		return nil
	}
	cause := context.Cause(ctx)
	if errors.Is(cause, err) {
		return cause
	}
	return fmt.Errorf("%w: %w", err, cause)
}

// Echoes reports whether err says no more than that the call was told to
// stop, for the reason stopped. It is false if stopped is nil.
func Echoes(err, stopped error) bool {
	if stopped == nil {
		return false
	}
	if errors.Is(stopped, err) {
		return true
	}
	switch e := err.(type) { //nolint:errorlint // every branch of the tree must be an echo, not just one
	case *PanicError:
		return false
	case interface{ Unwrap() []error }:
		for _, member := range e.Unwrap() {
			if !Echoes(member, stopped) {
				return false
			}
		}
		return true
	case interface{ Unwrap() error }:
		if inner := e.Unwrap(); inner != nil {
			return Echoes(inner, stopped)
		}
	}
	return errors.Is(err, context.Canceled) ||
		errors.Is(err, context.DeadlineExceeded) && errors.Is(stopped, context.DeadlineExceeded)
}
