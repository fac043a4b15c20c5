package fault

import "errors"

// A release can return more than its own failure: a loss, the news that it cut
// work short, or a remark. This file marks them and tells them apart.

type cutShort struct{ error }

func (e *cutShort) Unwrap() error { return e.error }

// CutShort marks a cancellation as having interrupted work that a release was
// waiting for.
func CutShort(canceled error) error { return &cutShort{canceled} }

// Late returns the first part of a release's error which shows that the use did not
// succeed after all: a loss, or work that was cut short.
func Late(err error) error {
	switch e := err.(type) { //nolint:errorlint // a wrapped one is the wrapper's failure
	case *joined:
		return e.late
	case *lossError, *cutShort:
		return err
	}
	return nil
}

// A remark is the exit, wrapped by a close that handed it back. It may say more
// than the exit, so it is shown to whoever sees that; but the close has not failed.
type remark struct{ error }

func (e *remark) Unwrap() error { return e.error }

// Beyond returns what the result of a close adds to the exit that it was given.
func Beyond(err, exit error) error {
	if err == nil || exit == nil || !errors.Is(err, exit) {
		return err
	}
	if errors.Is(exit, err) {
		return nil
	}
	if multi, ok := err.(interface{ Unwrap() []error }); ok {
		if parts := multi.Unwrap(); errors.Join(parts...).Error() == err.Error() {
			var rest error
			for _, part := range parts {
				rest = Join(rest, Beyond(part, exit))
			}
			return rest
		}
	}
	for inner := err; inner != nil; inner = errors.Unwrap(inner) {
		if errors.Is(exit, inner) {
			return &remark{err}
		}
	}
	return err
}

// SortRelease separates the error of a release into its kinds.
func SortRelease(err error) (losses, remarks, failures error) {
	for _, member := range members(err) {
		switch member.(type) { //nolint:errorlint // a wrapped one is the wrapper's failure
		case *lossError:
			losses = Join(losses, member)
		case *remark:
			remarks = Join(remarks, member)
		default:
			failures = Join(failures, member)
		}
	}
	return losses, remarks, failures
}
