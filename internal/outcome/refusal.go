package outcome

import (
	"errors"
	"fmt"
	"reflect"
)

// refusalError carries a refusal that is not an error.
type refusalError struct{ value any }

func (e *refusalError) Error() string { return fmt.Sprintf("tenure: refused with %v", e.value) }

// AsError returns a refusal as an error. One that is an error is returned as it is.
func AsError[E any](e E) error {
	if err, ok := any(e).(error); ok {
		return err
	}
	return &refusalError{e}
}

// HidesItsCause reports whether err is a loss, a panic or a cancellation. Whatever caused one of
// those is no refusal, so a search for refusals must not unwrap it.
func HidesItsCause(err error) bool {
	switch err.(type) { //nolint:errorlint // for callers who do the unwrapping
	case *lossError, *PanicError, *canceledError, *interruptedError:
		return true
	}
	return false
}

// AsRefusal returns the first refusal of type E in err.
func AsRefusal[E any](err error) (refusal E, found bool) {
	_, anyError := any(ErrFull).(E) // every error is an E, so those that the library made must be left out
	Walk(err, func(part error) (descend bool) {
		var value any = part
		switch e := part.(type) { //nolint:errorlint // Walk unwraps
		case *joined, *restatedJoin:
			return !found
		case *refusalError:
			value = e.value
		}
		if found || HidesItsCause(part) || anyError && IsContextError(part) {
			return false
		}
		refusal, found = value.(E)
		return !found
	})
	return refusal, found
}

// PassesOn is errors.Is, and also finds an error that cannot be compared, or a refusal that is no error.
func PassesOn(err, target error) (found bool) {
	_, isRefusal := target.(*refusalError) //nolint:errorlint // a new one is made each time
	if !isRefusal && reflect.ValueOf(target).Comparable() {
		return errors.Is(err, target)
	}
	Walk(err, func(part error) bool {
		found = found || reflect.DeepEqual(part, target)
		return !found
	})
	return found
}
