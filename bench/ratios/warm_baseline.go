package main

import (
	"context"
	"sync"
	"time"
)

// warmBaseline is the fastest simple way to keep values warm by hand: a mutex, a map, and for each key a
// count and the time of its last use. A use touches no timer. Each key has one, which looks at that time
// when it fires, and then closes the value or waits again.
type warmBaseline struct {
	linger  time.Duration
	expires bool // each value does, so a use must read the time of day
	close   func(*conn)
	epoch   time.Time // time.Since reads only the monotonic clock, which takes half as long as time.Now

	mu      sync.Mutex
	entries map[string]*lingering
}

type lingering struct {
	value   *conn
	expiry  time.Time
	holders int
	lastUse time.Duration
	timer   *time.Timer
	users   map[*context.CancelCauseFunc]struct{} // to cancel if the value is lost
}

func newWarmBaseline(linger time.Duration, expires bool, closeConn func(*conn)) *warmBaseline {
	return &warmBaseline{linger: linger, expires: expires, close: closeConn, epoch: time.Now(), entries: map[string]*lingering{}}
}

func (b *warmBaseline) acquire(key string, cancel *context.CancelCauseFunc) *lingering {
	var now time.Time
	if b.expires {
		now = time.Now()
	}
	b.mu.Lock()
	e := b.entries[key]
	if e == nil || b.expires && now.After(e.expiry) {
		e = b.openLocked(key, now)
	}
	e.holders++
	if cancel != nil {
		e.users[cancel] = struct{}{}
	}
	b.mu.Unlock()
	return e
}

func (b *warmBaseline) openLocked(key string, now time.Time) *lingering {
	e := &lingering{value: new(conn), expiry: now.Add(warmFor), users: map[*context.CancelCauseFunc]struct{}{}}
	e.timer = time.AfterFunc(b.linger, func() { b.closeIfIdle(key, e) })
	b.entries[key] = e
	return e
}

func (b *warmBaseline) release(e *lingering, cancel *context.CancelCauseFunc) {
	now := time.Since(b.epoch)
	b.mu.Lock()
	if cancel != nil {
		delete(e.users, cancel)
	}
	e.holders--
	e.lastUse = now
	b.mu.Unlock()
}

func (b *warmBaseline) closeIfIdle(key string, e *lingering) {
	b.mu.Lock()
	left := e.lastUse + b.linger - time.Since(b.epoch)
	if e.holders > 0 {
		left = b.linger
	}
	if left > 0 {
		e.timer.Reset(left)
	} else if b.entries[key] == e {
		delete(b.entries, key)
	}
	b.mu.Unlock()
	if left <= 0 {
		b.close(e.value)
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

func (b *warmBaseline) stopTimers() {
	for _, e := range b.entries {
		e.timer.Stop()
	}
}
