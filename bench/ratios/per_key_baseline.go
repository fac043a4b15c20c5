package main

import (
	"context"
	"sync"
	"time"
)

// perKeyBaseline is warmBaseline with a sync.Map, and a mutex for each key. It is what one writes by
// hand when the one mutex is contended.
type perKeyBaseline struct {
	linger  time.Duration
	close   func(*conn)
	epoch   time.Time
	entries sync.Map // of *lockedValue
}

type lockedValue struct {
	mu      sync.Mutex
	value   *conn
	closed  bool
	holders int
	lastUse time.Duration
	timer   *time.Timer
}

func newPerKeyBaseline(linger time.Duration, closeConn func(*conn)) *perKeyBaseline {
	return &perKeyBaseline{linger: linger, close: closeConn, epoch: time.Now()}
}

func (b *perKeyBaseline) acquire(key string) *lockedValue {
	for {
		found, ok := b.entries.Load(key)
		if !ok {
			found, _ = b.entries.LoadOrStore(key, new(lockedValue))
		}
		e := found.(*lockedValue)
		e.mu.Lock()
		if e.closed {
			e.mu.Unlock()
			continue
		}
		if e.value == nil {
			b.openLocked(key, e)
		}
		e.holders++
		e.mu.Unlock()
		return e
	}
}

func (b *perKeyBaseline) openLocked(key string, e *lockedValue) {
	e.value, e.timer = new(conn), time.AfterFunc(b.linger, func() { b.closeIfIdle(key, e) })
}

func (b *perKeyBaseline) release(e *lockedValue) {
	now := time.Since(b.epoch)
	e.mu.Lock()
	e.holders--
	e.lastUse = now
	e.mu.Unlock()
}

func (b *perKeyBaseline) closeIfIdle(key string, e *lockedValue) {
	e.mu.Lock()
	left := e.lastUse + b.linger - time.Since(b.epoch)
	if e.holders > 0 {
		left = b.linger
	}
	if left > 0 {
		e.timer.Reset(left)
	} else {
		e.closed = true
		b.entries.Delete(key)
	}
	e.mu.Unlock()
	if left <= 0 {
		b.close(e.value)
	}
}

func (b *perKeyBaseline) use(ctx context.Context, key string, body func(context.Context, *conn) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	e := b.acquire(key)
	defer b.release(e)
	return body(ctx, e.value)
}

func (b *perKeyBaseline) stopTimers() {
	for _, e := range b.entries.Range {
		e.(*lockedValue).timer.Stop()
	}
}
