package fault

import (
	"errors"
	"strings"
)

// ErrLost is matched by every loss.
var ErrLost = errors.New("tenure: resource lost")

// lossError has an identity, so that one loss which reaches a caller by
// several routes is listed once.
type lossError struct{ cause error }

func (e *lossError) Error() string   { return ErrLost.Error() + ": " + e.cause.Error() }
func (e *lossError) Unwrap() []error { return []error{ErrLost, e.cause} }

// Lost returns a new loss that matches ErrLost and cause.
func Lost(cause error) error { return &lossError{cause} }

// joined is a tree, flattened when it is read. errors.Join in a loop would
// nest, and printing n nested errors takes time in n squared.
type joined struct {
	first, second error
	late          error // what Late returns
}

// Join returns an error that matches both. If one is nil it returns the other
// itself, so that a lone failure keeps its identity.
func Join(first, second error) error {
	switch {
	case second == nil:
		return first
	case first == nil:
		return second
	}
	late := Late(first)
	if late == nil {
		late = Late(second)
	}
	return &joined{first, second, late}
}

func (j *joined) Unwrap() []error { return members(j) }

func (j *joined) Error() string {
	var text strings.Builder
	for i, err := range members(j) {
		if i > 0 {
			text.WriteByte('\n')
		}
		text.WriteString(err.Error())
	}
	return text.String()
}

// members lists the errors that were joined into err, in order.
func members(err error) []error {
	var list []error
	seen := map[*lossError]bool{}
	for stack := []error{err}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		switch e := top.(type) { //nolint:errorlint // walks this package's own nodes only
		case nil:
		case *joined:
			stack = append(stack, e.second, e.first)
		case *lossError:
			if !seen[e] {
				seen[e] = true
				list = append(list, e)
			}
		default:
			list = append(list, e)
		}
	}
	return list
}
