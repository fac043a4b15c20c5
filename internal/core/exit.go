package core

import (
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// Exit tells a release how the use ended.
type Exit struct {
	Err     error          // nil if everything has succeeded so far
	below   *signal.Signal // the loss of what is to be released later
	details *exitDetails   // nil for most; never changed once it is set
}

// exitDetails is the part of an Exit that few releases need. It is behind a pointer to keep Exit at four words.
type exitDetails struct {
	goexitErrors *outcome.GoexitErrors
	deadline     *deadline.Deadline // nil unless the release may be given only so long
	observed     *string            // the name of the innermost observed resource, for the deadline
	waiting      tasks.Runner       // a goroutine that handed the release over, and waits for it
	newGoroutine bool               // the goroutine was started for this release, so it runs nobody's task
}

var noDetails exitDetails

func (exit Exit) get() *exitDetails {
	if exit.details == nil {
		return &noDetails
	}
	return exit.details
}

func (exit Exit) with(change func(*exitDetails)) Exit {
	exit.details = new(*exit.get())
	change(exit.details)
	return exit
}

// exitTo returns the Exit for err, for a goroutine whose unreturned errors go to goexitErrors.
func exitTo(goexitErrors *outcome.GoexitErrors, err error) Exit {
	if goexitErrors == nil {
		return Exit{Err: err}
	}
	return Exit{Err: err, details: &exitDetails{goexitErrors: goexitErrors}}
}

// Resume returns the Exit for a release that user code starts from inside this one, perhaps
// on another goroutine.
func (exit Exit) Resume(err error) Exit {
	exit.Err = err
	if exit.details == nil {
		return exit
	}
	return exit.with(func(e *exitDetails) { e.goexitErrors, e.newGoroutine = nil, false })
}

// HandOver returns the Exit for releasing held on another goroutine, while the calling one waits.
func (exit Exit) HandOver(held Held) Exit {
	return exit.with(func(e *exitDetails) {
		if !e.newGoroutine && held.Tasks().WaitsFor(0) { // the caller is a task of an executor inside
			e.waiting = tasks.CurrentRunner()
		}
		e.newGoroutine = false
	})
}
