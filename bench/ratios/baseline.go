package main

import (
	"context"
	"sync"
)

// baseline is what one would write by hand: a mutex, a map and a counter for each
// key. It does the least that is safe for a key that is open: it looks at the
// context, finds the key once, and releases in a defer. Opening under the lock would
// be no way to run a service, but is not measured.
type baseline struct {
	mu      sync.Mutex
	entries map[string]*counted
}

type counted struct {
	value   *conn
	holders int
}

func (b *baseline) acquire(key string) *counted {
	b.mu.Lock()
	e := b.entries[key]
	if e == nil {
		e = &counted{value: new(conn)}
		b.entries[key] = e
	}
	e.holders++
	b.mu.Unlock()
	return e
}

func (b *baseline) release(key string, e *counted) {
	b.mu.Lock()
	e.holders--
	if e.holders == 0 {
		delete(b.entries, key)
	}
	b.mu.Unlock()
}

func (b *baseline) use(ctx context.Context, key string, body func(context.Context, *conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	e := b.acquire(key)
	defer b.release(key, e)
	return body(ctx, e.value)
}

func heldBaseline(keys []string) *baseline {
	b := &baseline{entries: map[string]*counted{}}
	for _, key := range keys {
		b.acquire(key)
	}
	return b
}
