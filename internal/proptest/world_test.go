package proptest

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
)

// A world is the model's view of one program: what its leaves have opened, and
// what the contract then demands.
type world struct {
	mock     *clock.Mock
	owner    *tenure.Handle[*scope.Scope]
	reported *testkit.Errors // everything that reached a caller, a handler or the log

	// Written only by the schedule.
	leaves     []*leaf
	forgiving  bool     // it has a Race, a Retry or a Fallback, which may make up for a loss
	retires    []func() // each invalidates a key
	refreshes  []func(context.Context) error
	expiring   bool          // it has a leaf whose values expire
	refreshing bool          // a new value may be kept for the holders of the old
	guarded    bool          // it has a WhileValid, which is a loss without a death
	keeping    bool          // it has a Keep, which opens values that its holder does not need
	warmth     time.Duration // the longest that anything unused can stay open

	mu          sync.Mutex
	gate        chan struct{} // that blocked opens and closes wait for
	blocked     int           // opens and closes at the gate
	unheeding   int           // those of them that ignore cancellation
	activations []*activation
	owed        []error // failures that must be reported
	violations  []string
}

// A mode is how an open or a close behaves.
type mode string

var modes = []mode{"succeed", "fail", "panic", "exit", "block", "block, unheeding"}

type leaf struct{ open, close mode } // guarded by world.mu

type activation struct {
	id      int
	ctx     context.Context
	die     chan struct{} // nil unless it is watched
	expiry  time.Time     // or zero
	renewed bool
	lost    bool
	closing bool
	closed  bool
	above   []*activation // that must be closed first
}

// A value lists the activations that it needs, and those of them that end with it
// and are not shared or kept warm.
type value struct{ all, own []*activation }

type res = tenure.Resource[value, error]

func merge(values ...value) (sum value) {
	for _, v := range values {
		sum = value{slices.Concat(sum.all, v.all), slices.Concat(sum.own, v.own)}
	}
	return sum
}

func disown(r res) res { return tenure.Map(r, func(v value) value { return value{all: v.all} }) }

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

func (w *world) checkLocked(ok bool, format string, args ...any) {
	if !ok {
		w.violations = append(w.violations, fmt.Sprintf(format, args...))
	}
}

// stack records that top was acquired on top of base.
func (w *world) stack(base, top value) value {
	w.locked(func() {
		for _, a := range base.all {
			a.above = append(a.above, top.own...)
		}
	})
	return merge(base, top)
}

func (w *world) owe(what string) error {
	err := errors.New(what)
	w.locked(func() { w.owed = append(w.owed, err) })
	return err
}

func (w *world) unblock() {
	w.locked(func() {
		close(w.gate)
		w.gate = make(chan struct{})
	})
}

func (w *world) behave(ctx context.Context, m *mode, failure func() error) error {
	var now mode
	var gate chan struct{}
	w.locked(func() { now, gate = *m, w.gate })
	switch now {
	case "succeed":
		return nil
	case "fail":
		return failure()
	case "panic":
		panic(w.owe("a panic"))
	case "exit":
		runtime.Goexit()
	case "block, unheeding":
		ctx = context.WithoutCancel(ctx)
	}
	count := func(n int) {
		w.locked(func() {
			if w.blocked += n; ctx.Done() == nil {
				w.unheeding += n
			}
		})
	}
	count(1)
	defer count(-1)
	select {
	case <-gate:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (w *world) open(ctx context.Context, l *leaf) (value, error) {
	if err := w.behave(ctx, &l.open, func() error { return errors.New("refused") }); err != nil {
		return value{}, err
	}
	a := &activation{ctx: ctx}
	w.locked(func() {
		a.id = len(w.activations)
		w.activations = append(w.activations, a)
	})
	return value{[]*activation{a}, []*activation{a}}, nil
}

func (w *world) close(ctx context.Context, l *leaf, v value) error {
	a := v.all[0]
	w.locked(func() {
		w.checkLocked(ctx.Done() == nil, "the close of %d can be cancelled", a.id)
		w.checkLocked(!a.closing, "%d is closed twice", a.id)
		for _, top := range a.above {
			w.checkLocked(top.closed, "%d is closed before %d, which was acquired after it", a.id, top.id)
		}
		a.closing = true
	})
	defer w.locked(func() { a.closed = true })
	return w.behave(ctx, &l.close, func() error { return w.owe("a failed close") })
}

func (w *world) expire(a *activation, after time.Duration) time.Time {
	at := w.mock.Now().Add(after)
	w.locked(func() { a.expiry = at })
	return at
}

func (w *world) expiredLocked() []*activation {
	now := w.mock.Now()
	return slices.DeleteFunc(slices.Clone(w.activations), func(a *activation) bool { return a.expiry.IsZero() || a.expiry.After(now) })
}

// monitor lets the schedule kill the activation of a leaf.
func (w *world) monitor(ctx context.Context, v value) error {
	die := make(chan struct{})
	w.locked(func() { v.all[0].die = die })
	defer w.locked(func() { v.all[0].die = nil })
	select {
	case <-die:
		if w.forgiving {
			return errors.New("a loss")
		}
		return w.owe("a loss")
	case <-ctx.Done():
		return ctx.Err()
	}
}

// bounded is r, checked to have at most limit activations or attempts in count.
func (w *world) bounded(r res, count *int, limit int) res {
	guard := tenure.New(func(context.Context) (value, error) {
		w.locked(func() {
			*count++
			w.checkLocked(*count <= limit, "%d activations where %d are allowed", *count, limit)
		})
		return value{}, nil
	}, func(context.Context, value) error {
		w.locked(func() { *count-- })
		return nil
	})
	return tenure.Bind(guard, func(value) res { return r })
}
