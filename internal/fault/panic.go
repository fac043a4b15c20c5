// Package fault has the error that stands for a panic. It is deferred.PanicError, so the
// name of this package is part of the released API, and the type must stay here.
package fault

import (
	"fmt"
	"path"
	"strings"
)

// PanicError stands for a call that panicked.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // the panicking goroutine, as debug.Stack formats it
}

func (e *PanicError) Error() string { return fmt.Sprintf("tenure: panic: %v%s", e.Value, e.origin()) }

// Unwrap returns Value if it is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

// Format prints the stack too for %+v.
func (e *PanicError) Format(f fmt.State, verb rune) { Format(f, verb, e, e) }

// origin returns the function and line that panicked, if Stack shows them.
func (e *PanicError) origin() string {
	lines := strings.Split(string(e.Stack), "\n")
	panicking := false
	for i, call := range lines[:len(lines)-1] {
		arguments := strings.LastIndexByte(call, '(')
		switch {
		case arguments < 0, !strings.HasPrefix(lines[i+1], "\t"):
		case strings.HasPrefix(call, "panic("):
			panicking = true
		case strings.Contains(call, "/internal/core.ReleaseAfterPanic"):
			panicking = false // Use raised it again, and the first panic is further down
		case panicking && !strings.HasPrefix(call, "runtime.") && !strings.HasPrefix(call, "internal/"):
			place, _, _ := strings.Cut(path.Base(lines[i+1]), " +0x")
			return fmt.Sprintf(" (in %s at %s)", path.Base(call[:arguments]), place)
		}
	}
	return ""
}

// Format prints err, and for %+v the stacks of the panics in it.
func Format(f fmt.State, verb rune, err error, panics ...*PanicError) {
	if verb != 'v' || !f.Flag('+') {
		fmt.Fprintf(f, fmt.FormatString(f, verb), err.Error())
		return
	}
	fmt.Fprint(f, err.Error())
	for _, p := range panics {
		fmt.Fprintf(f, "\n\n%s", p.Stack)
	}
}
