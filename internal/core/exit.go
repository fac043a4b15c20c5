package core

import (
	"github.com/tenure/tenure/internal/deadline"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/tasks"
)

// Exit tells a release how the use ended.
type Exit struct {
	Err   error          // nil if everything has succeeded so far
	below *signal.Signal // the loss of what is to be released later
	terms *terms         // nil for most; never changed once it is set
}

// terms are the circumstances of a release.
type terms struct {
	sink     *outcome.Sink
	deadline *deadline.Deadline // nil unless the release may be given only so long
	observed *string            // the name of the innermost observed resource, for the deadline
	waiting  tasks.Runner       // a goroutine that handed the release over, and waits for it
	fresh    bool               // the goroutine was started for this release, so it runs nobody's task
}

var noTerms terms

func (exit Exit) get() *terms {
	if exit.terms == nil {
		return &noTerms
	}
	return exit.terms
}

func (exit Exit) with(change func(*terms)) Exit {
	exit.terms = new(*exit.get())
	change(exit.terms)
	return exit
}

// exitTo returns the Exit for err, for a goroutine whose unreturned errors go to sink.
func exitTo(sink *outcome.Sink, err error) Exit {
	if sink == nil {
		return Exit{Err: err}
	}
	return Exit{Err: err, terms: &terms{sink: sink}}
}

// Resume returns the Exit for a release that user code starts from inside this one, perhaps
// on another goroutine.
func (exit Exit) Resume(err error) Exit {
	if exit.Err = err; exit.terms == nil {
		return exit
	}
	return exit.with(func(t *terms) { t.sink, t.fresh = nil, false })
}

// HandOver returns the Exit for releasing held on another goroutine, while the calling one waits.
func (exit Exit) HandOver(held Held) Exit {
	return exit.with(func(t *terms) {
		if !t.fresh && held.Tasks().WaitsFor(0) { // the caller is a task of an executor inside
			t.waiting = tasks.CurrentRunner()
		}
		t.fresh = false
	})
}
