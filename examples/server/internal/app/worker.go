package app

import (
	"context"
	"fmt"
)

// A Worker stores notes one at a time, in the database and then in the cache.
type Worker struct {
	db      *Database
	cache   *Cache
	notes   chan string
	stored  chan struct{} // tells the sender of a note that it is stored
	stopped chan struct{}
}

// NewWorker returns a Worker that has yet to be run.
func NewWorker(db *Database, cache *Cache) *Worker {
	return &Worker{db, cache, make(chan string), make(chan struct{}), make(chan struct{})}
}

// Run stores notes until ctx ends or the database fails.
func (w *Worker) Run(ctx context.Context) error {
	defer close(w.stopped)
	defer fmt.Println("worker: stopped")
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case note := <-w.notes:
			if err := w.db.insert(note); err != nil {
				return fmt.Errorf("worker: %w", err)
			}
			w.cache.latest.Store(note)
			fmt.Println("worker: stored a note")
			w.stored <- struct{}{}
		}
	}
}

// store hands note to Run, and reports whether Run stored it before it stopped.
func (w *Worker) store(note string) bool {
	select {
	case w.notes <- note:
	case <-w.stopped:
		return false
	}
	select {
	case <-w.stored:
		return true
	case <-w.stopped:
		return false
	}
}
