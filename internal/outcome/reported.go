package outcome

import "errors"

// reportedError is a failure that a caller has been given already, while the release in which
// it happened went on.
type reportedError struct{ error }

func (e *reportedError) Unwrap() error { return e.error }

// Reported returns err with each of its failures marked for [Unreported]. It still reads and matches
// as before, so a close that is told of it does not commit. Losses are left as they are.
func Reported(err error) error {
	return mapMembers(err, func(member error) error {
		if kindOf(member) != failure {
			return member
		}
		return &reportedError{member}
	})
}

// Unreported returns the losses in err, and the failures that [Reported] has not marked. To wrap
// a marked failure does not make it a new one.
func Unreported(err error) error {
	return mapMembers(AsExit(err), func(member error) (rest error) {
		marked, found := errors.AsType[*reportedError](member)
		switch {
		case !found, kindOf(member) == loss:
			return member
		case member == error(marked): //nolint:errorlint // it is the mark itself, and no wrapper
			return nil
		}
		for _, inner := range unwrap(member) {
			rest = Join(rest, Unreported(inner))
		}
		return rest
	})
}
