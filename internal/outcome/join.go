package outcome

import (
	"fmt"
	"strings"
)

// joined is a tree, flattened when it is read. errors.Join in a loop would
// nest, and printing n nested errors takes time in n squared.
type joined struct {
	first, second error
	kinds         kind // of all its members
}

// Join returns an error that matches both. If one is nil it returns the other
// itself, so that a lone failure keeps its identity.
func Join(first, second error) error {
	if second == nil {
		return first
	}
	return join(first, second)
}

func join(first, second error) error {
	if loss, ok := first.(*lossError); first == nil || ok && second == loss { //nolint:errorlint // the very same loss
		return second
	}
	return &joined{first, second, kindOf(first) | kindOf(second)}
}

func (j *joined) Unwrap() []error               { return Members(j) }
func (j *joined) Format(f fmt.State, verb rune) { Format(f, verb, j) }

func (j *joined) Error() string {
	var lines []string
	for _, err := range Members(j) {
		lines = append(lines, err.Error())
	}
	return strings.Join(lines, "\n")
}

// Members lists the errors that were joined into err, in order. A loss or a joined
// error that arrived by several routes is listed once.
func Members(err error) []error {
	var list []error
	seen := map[error]bool{}
	for stack := []error{err}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		j, isJoined := top.(*joined) //nolint:errorlint // walks this package's own nodes only
		if isJoined || kindOf(top) == loss {
			if seen[top] {
				continue
			}
			seen[top] = true
		}
		if isJoined {
			stack = append(stack, j.second, j.first)
		} else {
			list = append(list, top)
		}
	}
	return list
}

// mapMembers joins the results of f for the members of err, which may be nil.
func mapMembers(err error, f func(member error) error) (mapped error) {
	if err == nil {
		return nil
	}
	for _, member := range Members(err) {
		mapped = Join(mapped, f(member))
	}
	return mapped
}

// Without returns err without the members for which drop is true.
func Without(err error, drop func(member error) bool) error {
	return mapMembers(err, func(member error) error {
		if drop(member) {
			return nil
		}
		return member
	})
}

// Walk visits err and, if visit returns true, whatever it wraps.
func Walk(err error, visit func(error) bool) {
	if err != nil && visit(err) {
		for _, inner := range Unwrap(err) {
			Walk(inner, visit)
		}
	}
}

// Unwrap returns the errors that err wraps directly.
func Unwrap(err error) []error {
	switch e := err.(type) { //nolint:errorlint // this is the unwrapping
	case interface{ Unwrap() []error }:
		return e.Unwrap()
	case interface{ Unwrap() error }:
		if inner := e.Unwrap(); inner != nil {
			return []error{inner}
		}
	}
	return nil
}
