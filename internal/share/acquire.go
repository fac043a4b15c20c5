package share

import (
	"context"
	"errors"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/postpone"
	"github.com/tenure/tenure/internal/signal"
)

// ErrNotOpen is the error of a request that may only join.
var ErrNotOpen = errors.New("tenure: the key is not open")

// A share is the part of an entry that does not depend on the type of its key. It is also
// the node for that key, for ever, which saves an allocation and a lookup while the entry is there.
type share[A, E any] struct {
	count
	value   A
	delayed postpone.Slot
	entry   interface {
		core.Node[A, E]
		core.Releaser
		leaveWarm(ctx context.Context, exit error) bool
	}
}

func (s *share[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	return s.entry.Acquire(ctx, env)
}

// Delayed implements postpone.Counted.
func (s *share[A, E]) Delayed() *postpone.Slot { return &s.delayed }

// Use is core.Use with a short cut for a shared value that is open and not guarded: count
// in, and count out. Going through a Node and a Held would cost more than all the rest.
func Use[A, E any](ctx context.Context, n core.Node[A, E], body func(context.Context, A) error) error {
	s, _ := n.(*share[A, E])
	if s == nil {
		if only, ok := n.(*request[struct{}, A, E]); ok {
			if e := only.table.index.one.Load(); e != nil {
				s = &e.share
			}
		}
	}
	if s == nil || ctx.Err() != nil || !s.join(guarded) {
		fail, err := core.Use(ctx, n, body, nil)
		if fail != nil {
			return fail.Fold()
		}
		return err
	}
	returned := false
	defer func() {
		if !returned {
			core.ReleaseAfterPanic(ctx, core.Held{Releaser: s.entry}, recover(), nil)
		}
	}()
	err := body(ctx, s.value)
	returned = true
	if s.Leave() || err == nil && ctx.Err() == nil && s.entry.leaveWarm(ctx, nil) {
		return err
	}
	return core.ReleaseAfter(ctx, core.Held{Releaser: s.entry}, err, nil)
}

// Get returns the node for key.
func (t *Table[K, A, E]) Get(key K) core.Node[A, E] {
	if t.index.many != nil {
		if e := t.index.load(key); e != nil {
			return &e.share
		}
	}
	return &request[K, A, E]{table: t, key: key}
}

// GetWith is Get, with the recipe to use if key has to be opened.
func (t *Table[K, A, E]) GetWith(key K, recipe core.Node[A, E]) core.Node[A, E] {
	return &request[K, A, E]{table: t, key: key, recipe: recipe}
}

// GetIfOpen is Get for a caller who never opens.
func (t *Table[K, A, E]) GetIfOpen(key K) core.Node[A, E] {
	return &request[K, A, E]{table: t, key: key, onlyJoin: true}
}

// A request is the node for a key that may have no entry.
type request[K comparable, A, E any] struct {
	table    *Table[K, A, E]
	key      K
	recipe   core.Node[A, E] // or nil for the table's own
	onlyJoin bool
}

// Acquire joins the current entry without the mutex if it can, and otherwise waits for an attempt.
func (r *request[K, A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *outcome.Failure[E]) {
	t := r.table
	if e := t.index.load(r.key); e != nil && e.tryJoin() {
		return e.value, e.grant(), nil
	}
	if err := checkKey(r.key); err != nil {
		return core.Fail[A](outcome.Faulted[E](err))
	}
	for caller := signal.WorkOf(ctx); ; {
		now := t.nowIf(t.timed)
		t.mu.Lock()
		current, joined := r.joinLocked(ctx, env, now)
		if joined {
			t.unlock()
			return current.value, current.grant(), nil
		}
		e, fresh, fail := r.attemptLocked(ctx, env, current, now)
		if fail != nil {
			t.unlock()
			return core.Fail[A](fail)
		}
		switch again, fail := t.awaitAndUnlock(ctx, env, waiter{caller: caller, takes: true, since: now}, e, fresh); {
		case fail != nil:
			return core.Fail[A](fail)
		case !again:
			return e.value, e.grant(), nil
		}
	}
}

// joinLocked returns the current entry, or nil, and adds a holder to it if it is fit to be handed out.
func (r *request[K, A, E]) joinLocked(ctx context.Context, env core.Env, now time.Duration) (current *entry[K, A, E], joined bool) {
	t := r.table
	e := t.index.load(r.key)
	switch {
	case e == nil || e.state != open:
		return e, false
	case e.held.Loss.Fired():
		t.noteLossLocked(e, now)
		return e, false
	case e.aged(now):
		t.retireLocked(e)
		return nil, false
	}
	e.add(1)
	t.joins.Add(1 + e.takeJoins())
	if t.config.RefreshAhead > 0 && !r.onlyJoin {
		t.refreshAheadLocked(ctx, env, e, r.recipe, now)
	}
	return e, true
}

// attemptLocked returns the entry whose attempt a newcomer is to wait for. If it is fresh,
// it has yet to be admitted.
func (r *request[K, A, E]) attemptLocked(ctx context.Context, env core.Env, current *entry[K, A, E], now time.Duration) (e *entry[K, A, E], fresh bool, fail *outcome.Failure[E]) {
	t := r.table
	switch refresh := t.refreshes[r.key]; {
	case r.onlyJoin:
		return nil, false, &outcome.Failure[E]{Err: ErrNotOpen}
	case current != nil && current.trying():
		return current, false, nil
	case refresh != nil:
		return refresh, false, nil
	case current != nil && current.next != nil:
		return current.next, false, nil
	}
	if s := t.setbacks.load(r.key); s.pausing(now) {
		t.totals.Rejections++
		return nil, false, s.fail
	}
	return t.newEntryLocked(ctx, env, r.key, r.recipe, current, now), true, nil
}
