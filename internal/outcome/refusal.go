package outcome

import (
	"fmt"
)

// Refusal returns the refusals of f, of which there is at least one, as one E:
// all of them if E can hold a joined error, and else the first.
func (f *Failure[E]) Refusal() (e E, whole bool) {
	if len(f.Refusals) == 1 {
		return *f.Refusals[0], true
	}
	if all, ok := f.refusals().(E); ok {
		return all, true
	}
	return *f.Refusals[0], false
}

func (f *Failure[E]) refusals() (err error) {
	for _, e := range f.Refusals {
		err = Join(err, asError(*e))
	}
	return err
}

// refusalError carries a refusal that is not an error.
type refusalError struct{ value any }

func (e *refusalError) Error() string { return fmt.Sprintf("tenure: refused with %v", e.value) }

func asError[E any](e E) error {
	if err, ok := any(e).(error); ok {
		return err
	}
	return &refusalError{e}
}

// AsRefusal returns the first refusal of type E in err.
func AsRefusal[E any](err error) (refusal E, found bool) {
	_, anyError := any(ErrFull).(E) // every error is an E, so those that the library made must be left out
	walk(err, func(part error) (descend bool) {
		var value any = part
		switch e := part.(type) { //nolint:errorlint // walk unwraps
		case *joined:
			return !found
		case *lossError, *PanicError, *canceledError, *interruptedError:
			return false
		case *refusalError:
			value = e.value
		}
		if found || anyError && IsContextError(part) {
			return false
		}
		refusal, found = value.(E)
		return !found
	})
	return refusal, found
}
