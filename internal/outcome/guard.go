package outcome

import (
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/tenure/tenure/internal/fault"
)

// PanicError stands for a call that panicked.
type PanicError = fault.PanicError

// Format prints err, and for %+v the stack of each panic in it.
func Format(f fmt.State, verb rune, err error) {
	var panics []*PanicError
	Walk(err, func(part error) bool {
		if p, ok := part.(*PanicError); ok { //nolint:errorlint // Walk unwraps
			panics = append(panics, p)
		}
		return true
	})
	fault.Format(f, verb, err, panics...)
}

// Abnormal describes a call that did not return, given what recover gave.
func Abnormal(recovered any) error {
	if recovered == nil {
		return ErrGoexit
	}
	return &PanicError{Value: recovered, Stack: debug.Stack()}
}

// Exiting reports whether an error from Abnormal means that the goroutine is
// on its way out, so that nothing can be returned to a caller.
func Exiting(abnormal error) bool {
	return abnormal == ErrGoexit //nolint:errorlint // a panic that wraps ErrGoexit is not a Goexit
}

// Guard calls f and then, however f ended, then: with nil, a *PanicError or
// ErrGoexit. A panic stops here. Goexit cannot be stopped, so Guard does not
// return after one, and whatever must happen belongs in then.
func Guard(f func(), then func(abnormal error)) {
	returned := false
	defer func() {
		if returned {
			then(nil)
		} else {
			then(Abnormal(recover()))
		}
	}()
	f()
	returned = true
}

// Finally calls f and then passes then its error, its panic or its Goexit.
func Finally(f func() error, then func(error)) {
	var err error
	Guard(func() { err = f() }, func(abnormal error) { then(Join(abnormal, err)) })
}

// Catch returns the error or the panic of f. Goexit passes through.
func Catch(f func() error) (err error) {
	Finally(f, func(result error) { err = result })
	return err
}

// IsBug reports whether err holds a panic, a Goexit, a cycle or runaway recursion.
func IsBug(err error) (is bool) {
	defer func() { _ = recover() }() // Unwrap may panic on a nil pointer, and such an error holds nothing
	_, panicked := errors.AsType[*PanicError](err)
	return panicked || errors.Is(err, ErrGoexit) || errors.Is(err, ErrTooDeep) || errors.Is(err, ErrCycle)
}
