package share

import (
	"context"
	"time"

	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/delayed"
	"github.com/tenure/tenure/internal/failure"
)

// A Value tells an observer about a value of a table.
type Value interface {
	Holders() int
	// Expiry returns when the table will retire the value, or zero.
	Expiry() time.Time
}

// An OpenSpec is what a table knows of an open that it is about to start.
type OpenSpec struct {
	Recipe  any // the core.Node of the Request, or nil
	Value   Value
	Refresh bool
}

// An Opener opens a key. It is called once for each attempt.
type Opener[A, E any] func(ctx context.Context, env core.Env, key any, spec OpenSpec) (A, core.Held, *failure.Of[E])

// types does for a Table what needs the types of its values and refusals.
type types interface {
	newEntry() *entry
	open(ctx context.Context, env core.Env, e *entry, spec OpenSpec) (core.Held, failure.Any)
	clearValue(e *entry)
}

type typesOf[A, E any] struct{ opener Opener[A, E] }

func (*typesOf[A, E]) newEntry() *entry {
	n := new(typedEntry[A, E])
	n.entry.typed = n
	return &n.entry
}

func (t *typesOf[A, E]) open(ctx context.Context, env core.Env, e *entry, spec OpenSpec) (core.Held, failure.Any) {
	value, held, fail := t.opener(ctx, env, e.key, spec)
	if fail != nil {
		return held, fail.Distinct()
	}
	e.typed.(*typedEntry[A, E]).value = value
	return held, nil
}

func (*typesOf[A, E]) clearValue(e *entry) { e.typed.(*typedEntry[A, E]).value = *new(A) }

// New returns a table whose keys are opened by open.
func New[K comparable, A, E any](open Opener[A, E], config Config) *Keyed[K] {
	return newKeyed[K](config, &typesOf[A, E]{open})
}

// Get returns the node for a plain Request of key. A and E are the types of t.
func Get[A, E any, K comparable](t *Keyed[K], key K) core.Node[A, E] {
	if t.keys != nil {
		if e := t.keys.get(key); e != nil {
			return e.typed.(*typedEntry[A, E])
		}
	}
	return Ask[A, E](t.Table, Request{Key: key})
}

// Ask returns the node for r. A and E are the types of t.
func Ask[A, E any](t *Table, r Request) core.Node[A, E] { return &request[A, E]{t, r} }

type request[A, E any] struct {
	table   *Table
	request Request
}

func (r *request[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
	e, fail := r.table.acquire(ctx, env, r.request)
	if fail != nil {
		return core.Fail[A](typedFailure[E](fail))
	}
	return e.typed.(*typedEntry[A, E]).value, e.grant(env, r.request.Mode), nil
}

// A typedEntry is an entry with its value. It also stands for a plain Request of its key, even after the
// entry has gone. So Get need not allocate, and Acquire need not look the key up again.
type typedEntry[A, E any] struct {
	entry entry // embedding it would compile each of its methods again for each type
	value A
}

func (n *typedEntry[A, E]) Acquire(ctx context.Context, env core.Env) (A, core.Held, *failure.Of[E]) {
	joined := n.entry.tryJoin(ctx, env.Follows(), 0)
	if joined {
		return n.value, n.entry.grant(env, MayOpen), nil
	}
	r := request[A, E]{n.entry.table, Request{Key: n.entry.key}}
	return r.Acquire(ctx, env)
}

// DelaySlot is for delayed.New.
func (n *typedEntry[A, E]) DelaySlot() *delayed.Slot { return &n.entry.delayed }

func typedFailure[E any](f *rejection) *failure.Of[E] {
	if f.cause == nil {
		return failure.Retype[E](f.interrupted)
	}
	typed, ok := f.cause.(*failure.Of[E])
	if !ok { // it comes from the table itself, or from a Retry inside a MapError
		typed = failure.Retype[E](f.cause.Plain())
	}
	if f.remembered {
		typed = typed.Remembered(f.hint)
	} else if f.hint != nil {
		typed = typed.WithRetryHint(f.hint)
	}
	if f.interrupted != nil {
		typed = typed.With(failure.Retype[E](f.interrupted))
	}
	return typed
}

// InvalidateIf retires the current value of key if it matches. A and E are the types of t.
func InvalidateIf[A, E any](t *Table, key any, matches func(A) bool) bool {
	return t.invalidateIf(key, testOf[A, E](matches))
}

// RefreshIf replaces the current value of key if it is stale. A and E are the types of t.
func RefreshIf[A, E any](ctx context.Context, t *Table, key any, stale func(A) bool) error {
	return t.refreshIf(ctx, key, testOf[A, E](stale))
}

func testOf[A, E any](matches func(A) bool) valueTest {
	var value A
	return valueTest{func(e *entry) { value = e.typed.(*typedEntry[A, E]).value }, func() bool { return matches(value) }}
}
