package outcome

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
)

// Canceled returns nil while ctx lives, and then an error that matches both
// ctx.Err() and context.Cause(ctx).
func Canceled(ctx context.Context) error {
	err := ctx.Err()
	if err == nil {
		return nil
	}
	cause := cmp.Or(context.Cause(ctx), err) // a framework's context may have come back to life
	if errors.Is(cause, err) {
		return cause
	}
	return &canceledError{err, cause}
}

// Ended is Canceled for a caller who has seen ctx.Done() closed. It is never nil, although the
// Err of some frameworks' contexts still is then.
func Ended(ctx context.Context) error {
	if err := Canceled(ctx); err != nil {
		return err
	}
	return context.Canceled
}

// CanceledOrDone is Canceled that also looks at ctx.Done(), to explain a failure. A context that has
// no channel yet must make one for that, so it is not for the paths on which all goes well.
func CanceledOrDone(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return Ended(ctx)
	default:
		return Canceled(ctx)
	}
}

type canceledError struct{ err, cause error }

func (e *canceledError) Error() string   { return e.err.Error() + ": " + e.cause.Error() }
func (e *canceledError) Unwrap() []error { return []error{e.err, e.cause} }

// interruptedError is what a client returned because its call was cancelled. Without the wrapper,
// [AsRefusal] could not tell it from the same error when nobody has cancelled.
type interruptedError struct{ error }

func (e *interruptedError) Unwrap() error { return e.error }

// Interrupted marks err as what a client returned because its call was cancelled.
func Interrupted(err error) error { return &interruptedError{err} }

// IsOnlyCancellation reports whether err says no more than that its call was told
// to stop. stopped is why it was told to. If that is nil, the answer is false: a
// cancellation that the caller did not ask for is a real failure.
//
// Every error at the bottom of err's tree must be a cancellation, so a real failure
// that is joined to one is still a failure.
func IsOnlyCancellation(err, stopped error) bool {
	if err == nil || stopped == nil {
		return false
	}
	timedOut, all := errors.Is(stopped, context.DeadlineExceeded), true
	Walk(err, func(part error) (descend bool) {
		_, panicked := part.(*PanicError) //nolint:errorlint // Walk unwraps
		switch {
		case !all, errors.Is(stopped, part):
		case panicked, kindOf(part) == loss:
			all = false
		case Unwrap(part) != nil:
			return true
		case errors.Is(part, context.Canceled):
		case timedOut && (errors.Is(part, context.DeadlineExceeded) || errors.Is(part, os.ErrDeadlineExceeded)):
		default:
			for line := range strings.SplitSeq(part.Error(), "\n") {
				all = all && quotesCancellation(line, stopped, timedOut)
			}
		}
		return false
	})
	return all
}

// IsContextError is IsOnlyCancellation for a caller who knows of no request to stop. err must then match
// the error of a context. Its text is not enough: a server's "Canceled" or a client's own "i/o timeout" is a failure.
func IsContextError(err error) bool {
	is := func(target error) bool { return errors.Is(err, target) && IsOnlyCancellation(err, target) }
	return is(context.Canceled) || is(context.DeadlineExceeded)
}

// quotesCancellation is for errors that do not wrap their context's error: those made with %v,
// gRPC's statuses, and database/sql's report of a transaction that it rolled back when the context
// ended. Only their text can tell.
//
// By convention the root cause comes last. Text that goes on after the cancellation, such as
// "context canceled, and 12 records were not saved", is taken for a real failure.
func quotesCancellation(text string, stopped error, timedOut bool) bool {
	if c, ok := stopped.(*canceledError); ok { //nolint:errorlint // as Canceled returns it
		stopped = c.cause // which is what net/http returns
	}
	endsWith := func(endings ...string) bool {
		return slices.ContainsFunc(endings, func(ending string) bool { return strings.HasSuffix(": "+text, ending) })
	}
	isStatus := func(code string) bool { return strings.HasPrefix(text, "rpc error: code = "+code+" desc = ") }
	return isStatus("Canceled") || endsWith(": "+stopped.Error(), "context canceled", "operation was canceled",
		"RST_STREAM with error code: CANCEL", "sql: transaction has already been committed or rolled back") ||
		timedOut && (isStatus("DeadlineExceeded") || endsWith("context deadline exceeded", "i/o timeout"))
}
