// Package fault turns every way in which a call can end into an error, and
// combines and reports errors.
package fault

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// ErrGoexit stands for a call that ended in runtime.Goexit.
var ErrGoexit = errors.New("tenure: function called runtime.Goexit")

// PanicError stands for a call that panicked.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // the panicking goroutine, as debug.Stack formats it
}

func (e *PanicError) Error() string { return fmt.Sprintf("tenure: panic: %v", e.Value) }

// Unwrap returns Value if it is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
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
	Finally(f, func(outcome error) { err = outcome })
	return err
}

// IsAbnormal reports whether err holds a panic or a Goexit.
func IsAbnormal(err error) bool {
	_, panicked := errors.AsType[*PanicError](err)
	return panicked || errors.Is(err, ErrGoexit)
}

// Require panics with "where: problem" unless ok. It is for misuse of
// functions that have no error to return.
func Require(ok bool, where, problem string) {
	if !ok {
		panic(where + ": " + problem)
	}
}
