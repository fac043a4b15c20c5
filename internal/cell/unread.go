package cell

import (
	"runtime"
	"sync/atomic"

	"github.com/tenure/tenure/internal/outcome"
)

// A watchedBug takes the place of an error in a cell, to learn whether anyone reads it. A field
// of Cell would make every cell larger.
type watchedBug struct{ *bug }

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
	watched := &watchedBug{&bug{error: err}}
	runtime.AddCleanup(watched, func(b *bug) {
		if !b.read.Load() {
			outcome.Log(b.error)
		}
	}, watched.bug)
	return watched
}

// IsWatched reports whether stored comes from Watched, and is not the error itself.
func IsWatched(stored error) bool {
	_, ok := stored.(*watchedBug) //nolint:errorlint // it is never wrapped
	return ok
}

// Read returns the error that stored stands for, and notes that it has a reader.
func Read(stored error) error {
	watched, ok := stored.(*watchedBug) //nolint:errorlint // it is never wrapped
	if !ok {
		return stored
	}
	watched.read.Store(true)
	runtime.KeepAlive(watched) // or it could be collected, and logged, before the store
	return watched.error
}
