package cell

import (
	"runtime"
	"sync/atomic"

	"github.com/tenure/tenure/internal/outcome"
)

// A watchedBug takes the place of an error in a cell, to learn whether anyone reads it. A field
// of Cell would make every cell larger.
type watchedBug struct {
	*bug
	parts []*watchedBug // if it was made of other errors. Those are then what is watched.
}

// bug is apart from its watchedBug, because a cleanup must not keep alive what it waits for.
type bug struct {
	error
	read atomic.Bool
}

// Watched returns the error to store in a cell for err. If err holds a panic or a like bug, and nobody has
// read it by the time that every cell which has it is collected, it is logged.
func Watched(err error) error {
	if err == nil || !outcome.IsBug(err) {
		return err
	}
	watched := &watchedBug{bug: &bug{error: err}}
	runtime.AddCleanup(watched, func(b *bug) {
		if !b.read.Load() {
			outcome.Log(b.error)
		}
	}, watched.bug)
	return watched
}

// A Sum gathers stored errors that are to be passed on as one. Each counts as read when that one is.
type Sum struct{ parts []*watchedBug }

// Add returns the error that stored stands for.
func (s *Sum) Add(stored error) error {
	watched, ok := stored.(*watchedBug) //nolint:errorlint // it is never wrapped
	if !ok {
		return stored
	}
	s.parts = append(s.parts, watched)
	return watched.error
}

// Stored returns the error to store in a cell for err, which was made of the errors that were added. If err
// is nil, they have been passed on in another way, and count as read.
func (s *Sum) Stored(err error) error {
	if s.parts == nil {
		return err
	}
	whole := &watchedBug{&bug{error: err}, s.parts}
	if err == nil {
		return Read(whole)
	}
	return whole
}

// Read returns the error that stored stands for, and notes that it has a reader.
func Read(stored error) error {
	watched, ok := stored.(*watchedBug) //nolint:errorlint // it is never wrapped
	if !ok {
		return stored
	}
	watched.markRead()
	return watched.error
}

func (w *watchedBug) markRead() {
	already := w.read.Swap(true)
	if !already {
		for _, part := range w.parts {
			part.markRead()
		}
	}
	runtime.KeepAlive(w) // or it could be collected, and logged, before it is marked
}
