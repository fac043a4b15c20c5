package main

import (
	"context"
	"sync"
	"time"
)

// warmBaseline is what one would write by hand to keep values warm: a mutex, a map, and
// for each key a count and a timer, which the first holder stops and the last resets.
type warmBaseline struct {
	linger  time.Duration
	expires bool // each value does, so a use must read the clock

	mu      sync.Mutex
	entries map[string]*lingering
}

type lingering struct {
	value   *conn
	expiry  time.Time
	holders int
	timer   *time.Timer
	users   map[*context.CancelCauseFunc]struct{} // to cancel if the value is lost
}

func (b *warmBaseline) acquire(key string, cancel *context.CancelCauseFunc) *lingering {
	var now time.Time
	if b.expires {
		now = time.Now()
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	e := b.entries[key]
	if e == nil || b.expires && now.After(e.expiry) {
		e = &lingering{value: new(conn), expiry: now.Add(warmFor), users: map[*context.CancelCauseFunc]struct{}{}}
		e.timer = time.AfterFunc(b.linger, func() { b.expire(key) })
		b.entries[key] = e
	}
	e.holders++
	if e.holders == 1 {
		e.timer.Stop()
	}
	if cancel != nil {
		e.users[cancel] = struct{}{}
	}
	return e
}

func (b *warmBaseline) release(e *lingering, cancel *context.CancelCauseFunc) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if cancel != nil {
		delete(e.users, cancel)
	}
	e.holders--
	if e.holders == 0 {
		e.timer.Reset(b.linger)
	}
}

func (b *warmBaseline) expire(key string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if e := b.entries[key]; e != nil && e.holders == 0 {
		delete(b.entries, key)
	}
}

func (b *warmBaseline) use(ctx context.Context, key string, body func(context.Context, *conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	e := b.acquire(key, nil)
	defer b.release(e, nil)
	return body(ctx, e.value)
}

// useLosable is use for a value that can be lost.
func (b *warmBaseline) useLosable(ctx context.Context, key string, body func(context.Context, *conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	e := b.acquire(key, &cancel)
	defer b.release(e, &cancel)
	return body(ctx, e.value)
}

func (b *warmBaseline) close() {
	for _, e := range b.entries {
		e.timer.Stop()
	}
}
