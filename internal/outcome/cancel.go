package outcome

import (
	"context"
	"errors"
	"os"
	"strings"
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
	return &canceledError{err, cause}
}

type canceledError struct{ err, cause error }

func (e *canceledError) Error() string   { return e.err.Error() + ": " + e.cause.Error() }
func (e *canceledError) Unwrap() []error { return []error{e.err, e.cause} }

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
	walk(err, func(part error) (descend bool) {
		_, panicked := part.(*PanicError) //nolint:errorlint // walk unwraps
		switch {
		case !all, errors.Is(stopped, part):
		case panicked, kindOf(part) == loss:
			all = false
		case unwrap(part) != nil:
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

// quotesCancellation is for errors that do not wrap their context's error: those
// made with %v, gRPC's statuses, and database/sql's report of a transaction that it
// rolled back when the context ended. Only their text can tell.
//
// By convention the root cause comes after the last colon, so "flush after context
// canceled: disk full" is a real failure.
func quotesCancellation(text string, stopped error, timedOut bool) bool {
	if c, ok := stopped.(*canceledError); ok { //nolint:errorlint // as Canceled returns it
		stopped = c.cause // which is what net/http returns
	}
	root := text[strings.LastIndex(text, ": ")+1:]
	switch {
	case strings.HasSuffix(": "+text, ": "+stopped.Error()),
		strings.Contains(root, "context canceled"),
		strings.Contains(root, "operation was canceled"),
		strings.Contains(text, "rpc error: code = Canceled desc"),
		strings.HasSuffix(text, "sql: transaction has already been committed or rolled back"):
		return true
	}
	return timedOut && (strings.Contains(root, "context deadline exceeded") ||
		strings.Contains(root, "i/o timeout") ||
		strings.Contains(text, "rpc error: code = DeadlineExceeded desc"))
}
