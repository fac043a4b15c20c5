package otel

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	semconv "go.opentelemetry.io/otel/semconv/v1.45.0"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/limit"
)

// errorType returns the error.type of a failure. The package comment lists the values.
func errorType(err error) attribute.KeyValue { return classify(err, errors.Is(err, tenure.ErrLost)) }

// causeType is errorType for a loss, where "lost" would say nothing.
func causeType(loss error) attribute.KeyValue { return classify(loss, false) }

func classify(err error, lost bool) attribute.KeyValue {
	_, panicked := errors.AsType[*deferred.PanicError](err)
	own := ownError(err)
	var named interface{ ErrorType() string }
	var name string
	switch {
	case panicked:
		name = "panic"
	case errors.Is(err, deferred.ErrGoexit):
		name = "goexit"
	case errors.Is(err, tenure.ErrCycle):
		name = "cycle"
	case errors.Is(err, tenure.ErrTooDeep):
		name = "too_deep"
	case lost:
		name = "lost"
	case errors.Is(err, limit.ErrFull):
		name = "full"
	case errors.As(own, &named) && named.ErrorType() != "":
		name = named.ErrorType()
	case timedOut(err):
		name = "timeout"
	case own != nil:
		return semconv.ErrorType(own)
	default:
		return refusalType(err)
	}
	return semconv.ErrorTypeKey.String(name)
}

// timedOut asks every part of err. errors.As would stop at the first with a Timeout method.
func timedOut(err error) bool {
	if t, ok := err.(interface{ Timeout() bool }); ok && t.Timeout() {
		return true
	}
	return errors.Is(err, context.DeadlineExceeded) || slices.ContainsFunc(failuresIn(err), timedOut)
}

// ownError returns the first error in err whose type says something, or nil. By itself,
// semconv.ErrorType stops at a join of several errors and at tenure's wrappers.
func ownError(err error) error {
	if err == nil || !isGeneric(err) {
		return err
	}
	for _, part := range failuresIn(err) {
		if own := ownError(part); own != nil {
			return own
		}
	}
	return nil
}

// refusalType returns the type of a refusal in err that is not an error, or else _OTHER.
func refusalType(err error) attribute.KeyValue {
	refusal, found := tenure.AsRefusal[any](err)
	if _, isError := refusal.(error); found && !isError {
		return semconv.ErrorTypeKey.String(fmt.Sprintf("%T", refusal))
	}
	return semconv.ErrorTypeOther
}

// isGeneric reports whether the type of err belongs to fmt, errors or tenure's internals.
func isGeneric(err error) bool {
	t := reflect.TypeOf(err)
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	pkg := t.PkgPath()
	return pkg == "fmt" || pkg == "errors" || strings.HasPrefix(pkg, "github.com/tenure/tenure/internal/")
}

// failuresIn returns the errors that err wraps directly. It leaves out cancellations, with
// their causes, unless there is nothing else.
func failuresIn(err error) []error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		parts := joined.Unwrap()
		failures := slices.DeleteFunc(slices.Clone(parts), func(part error) bool { return errors.Is(part, context.Canceled) })
		if len(failures) == 0 {
			return parts
		}
		return failures
	}
	if inner := errors.Unwrap(err); inner != nil {
		return []error{inner}
	}
	return nil
}
