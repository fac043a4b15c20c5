package outcome

import (
	"errors"
	"fmt"
	"time"
)

// The error of a release is made of three kinds of member.
type kind uint8

const (
	failed      kind = 1 << iota // a close failed, or work was cancelled before it was done
	loss                         // a value died while it was held
	wrappedExit                  // a close returned its exit with some text added; it has not failed
)

// lossError is compared by pointer, so that a loss is listed once however many
// releases report it.
type lossError struct {
	cause error
	pause time.Duration // that cause asks for, if asked
	asked bool
}

func (e *lossError) Error() string                 { return ErrLost.Error() + ": " + e.cause.Error() }
func (e *lossError) Unwrap() []error               { return []error{ErrLost, e.cause} }
func (e *lossError) Format(f fmt.State, verb rune) { Format(f, verb, e) }

// Lost returns a new loss that matches ErrLost and cause. It calls user code, to ask for the pause
// now: a table may first see the loss under its lock.
func Lost(cause error) error {
	pause, asked := AskedPause(cause)
	return &lossError{cause, pause, asked}
}

// classified is an error whose kind has been decided, because its type does not show it.
type classified struct {
	error
	kind kind
}

func (e *classified) Unwrap() error { return e.error }

// kindOf does not unwrap: an error that wraps a loss is its wrapper's failure.
func kindOf(err error) kind {
	switch e := err.(type) { //nolint:errorlint // see above
	case nil:
		return 0
	case *joined:
		return e.kinds
	case *classified:
		return e.kind
	case *lossError:
		return loss
	}
	return failed
}

// only returns the members of err that are of the wanted kinds.
func only(err error, wanted kind) (kept error) {
	switch has := kindOf(err); has & wanted {
	case has:
		return err
	case 0:
		return nil
	}
	for _, member := range Members(err) {
		kept = Join(kept, only(member, wanted))
	}
	return kept
}

// SaysLost reports whether err itself wraps ErrLost, and does not just pass on the loss of some resource.
func SaysLost(err error) (found bool) {
	Walk(err, func(part error) (descend bool) {
		if HidesItsCause(part) {
			return false
		}
		matcher, ok := part.(interface{ Is(error) bool })
		found = found || part == ErrLost || ok && matcher.Is(ErrLost) //nolint:errorlint // Walk unwraps
		return !found
	})
	return found
}

// IsLoss reports whether err is nothing but losses, with no wrapper.
func IsLoss(err error) bool { return kindOf(err) == loss }

// WrappedExits returns what closes made of their exit by adding text to it.
func WrappedExits(err error) error { return only(err, wrappedExit) }

// Losses returns the losses in err.
func Losses(err error) error { return only(err, loss) }

// Failures returns what really failed in the error of a release.
func Failures(err error) error { return only(err, failed) }

// AsExit returns err as the next close is to be told it. That leaves out wrapped exits: each quotes the
// exit, so its text would double at each close.
func AsExit(err error) error { return only(err, failed|loss) }

// AddedToExit returns what err, the result of a close that was shown exit, adds to
// that exit: nothing, some text around it, or a failure. Do not use it for other closes, whose
// own error could look like the exit by chance.
func AddedToExit(err, exit error) error {
	_, decided := err.(*classified) //nolint:errorlint // as in kindOf
	if decided || err == nil || exit == nil || !errors.Is(err, exit) {
		return err
	}
	if errors.Is(exit, err) {
		return nil
	}
	if parts := joinedParts(err); parts != nil {
		var rest error
		for _, part := range parts {
			rest = Join(rest, AddedToExit(part, exit))
		}
		return rest
	}
	for inner := err; inner != nil; inner = errors.Unwrap(inner) {
		if errors.Is(exit, inner) {
			return &classified{err, wrappedExit}
		}
	}
	return err
}

// joinedParts returns the errors that err joins, or nil if it wraps only one or adds text of its own.
func joinedParts(err error) []error {
	parts := Unwrap(err)
	if parts == nil || errors.Unwrap(err) != nil || errors.Join(parts...).Error() != err.Error() {
		return nil
	}
	return parts
}

// NotTheExit protects err, the outcome of a release that was told exit, on its way
// through a close that passes it on. If it is a failure that equals exit by
// chance, AddedToExit will then still take it for a failure.
func NotTheExit(err, exit error) error {
	if exit != nil && kindOf(err) == failed && errors.Is(err, exit) {
		return &classified{err, failed}
	}
	return err
}
