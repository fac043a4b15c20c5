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
		if kindOf(member) != failed {
			return member
		}
		return &reportedError{member}
	})
}

// Unreported returns the failures in err that [Reported] has not marked, and its losses except
// those in knownLosses, which may be nil. To wrap a marked failure or a known loss does not make it new.
func Unreported(err, knownLosses error) error {
	known := func(part error) bool {
		_, marked := part.(*reportedError) //nolint:errorlint // the mark itself, and no wrapper
		return marked || kindOf(part) == loss && errors.Is(knownLosses, part)
	}
	return mapMembers(AsExit(err), func(member error) (rest error) {
		wrapsKnown := false
		Walk(member, func(part error) bool {
			wrapsKnown = wrapsKnown || known(part)
			return kindOf(part) != loss // what a loss wraps is only its cause
		})
		switch {
		case !wrapsKnown:
			return member
		case known(member):
			return nil
		}
		for _, inner := range Unwrap(member) {
			rest = Join(rest, Unreported(inner, knownLosses))
		}
		return rest
	})
}
