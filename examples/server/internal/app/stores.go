package app

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
)

// A Database stands in for a real one. It appends notes to a temporary file.
type Database struct{ file *os.File }

// OpenDatabase opens an empty Database.
func OpenDatabase(context.Context) (*Database, error) {
	file, err := os.CreateTemp("", "notes")
	if err != nil {
		return nil, err
	}
	fmt.Println("database: open")
	return &Database{file}, nil
}

func (d *Database) insert(note string) error {
	if trouble == BadWorker {
		return errors.New("the disk is full")
	}
	_, err := fmt.Fprintf(d.file, "%q\n", note)
	return err
}

// Close closes the database and removes its file.
func (d *Database) Close() error {
	defer fmt.Println("database: closed")
	return errors.Join(d.file.Close(), os.Remove(d.file.Name()))
}

// A Cache stands in for a real one. It remembers the latest note.
type Cache struct{ latest atomic.Value }

// OpenCache opens an empty Cache.
func OpenCache(ctx context.Context) (*Cache, error) {
	if trouble == SlowStart {
		fmt.Println("cache: still opening")
		<-ctx.Done()
		return nil, ctx.Err()
	}
	c := new(Cache)
	c.latest.Store("")
	fmt.Println("cache: open")
	return c, nil
}

// Close closes the cache.
func (c *Cache) Close() error {
	if trouble == StuckClose {
		fmt.Println("cache: still closing")
		select {}
	}
	fmt.Println("cache: closed")
	return nil
}
