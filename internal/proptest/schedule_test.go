package proptest

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
)

// A user acquires a node, holds it until it is told how to end, and releases it.
type user struct {
	*parent
	end chan mode

	// Guarded by world.mu.
	stale      []*activation // lost before it started
	expired    []*activation // before it started; forgotten at the end of that step, after which it has waited for an open
	value      value
	noticed    func() bool // whether it has been told of a loss or cancellation
	holding    bool
	held, done bool
}

type run struct {
	*builder
	users    []*user
	warmTill time.Time
}

func (r *run) start(t *rapid.T) {
	node, style := r.pick(), rapid.SampledFrom([]string{"Use", "Use with Done", "With", "UseAsync", "Acquire"}).Draw(t, "style")
	u := &user{parent: drawParent(t), end: make(chan mode, 1)}
	r.locked(func() {
		u.stale = slices.DeleteFunc(slices.Clone(r.activations), func(a *activation) bool { return !a.lost })
		u.expired = r.expiredLocked()
	})
	r.users = append(r.users, u)
	body := func(v value, noticed func() bool) error {
		r.locked(func() { u.value, u.noticed, u.holding, u.held = v, noticed, true, true })
		defer r.locked(func() { u.holding = false })
		switch <-u.end {
		case "fail":
			return r.owe("a failed body")
		case "panic":
			panic(r.owe("a panicking body"))
		case "exit":
			runtime.Goexit()
		}
		return nil
	}
	go func() {
		defer r.locked(func() { u.done = true })
		defer func() {
			if err, ok := recover().(error); ok {
				r.reported.Add(err)
			}
		}()
		err := r.use(u.ctx, style, node, body)
		r.reported.Add(err)
		r.locked(func() { r.checkLocked(u.held || err != nil, "%s succeeded without running its body", style) })
	}()
}

// refresh starts a user who only calls Refresh.
func (r *run) refresh(t *rapid.T) {
	refresh, u := choose(t, "key", r.refreshes), &user{parent: drawParent(t)}
	r.users, r.refreshing = append(r.users, u), true
	go func() {
		defer r.locked(func() { u.done = true })
		r.reported.Add(refresh(u.ctx))
	}()
}

func (r *run) use(ctx context.Context, style string, node res, body func(value, func() bool) error) error {
	scoped := func(ctx context.Context, v value) error { return body(v, func() bool { return ctx.Err() != nil }) }
	switch style {
	case "Use":
		return tenure.Use(ctx, node, scoped)
	case "Use with Done":
		return tenure.Use(ctx, node, func(ctx context.Context, v value) error { ctx.Done(); return scoped(ctx, v) })
	case "With":
		result, err := tenure.With(ctx, node, func(ctx context.Context, v value) (int, error) { return 0, scoped(ctx, v) }).Wait()
		return errors.Join(result.LeftOrEmpty(), err)
	case "UseAsync":
		result, err := tenure.UseAsync(ctx, node, func(ctx context.Context, v value) tenure.Deferred[int] {
			return deferred.Go(ctx, func(ctx context.Context) (int, error) { return 0, scoped(ctx, v) })
		}).Wait()
		return errors.Join(result.LeftOrEmpty(), err)
	}
	result, err := node.Acquire(ctx).Await(ctx)
	if err != nil || result.IsLeft() {
		return errors.Join(result.LeftOrEmpty(), err)
	}
	h := result.MustRight()
	defer func() {
		_, err := h.Release(ctx).Wait()
		r.reported.Add(err)
	}()
	return body(h.Value(), func() bool { return h.Err() != nil || ctx.Err() != nil })
}

func (u *user) tell(m mode) {
	select {
	case u.end <- m:
	default:
	}
}

func choose[T any](t *rapid.T, label string, from []T) T {
	if len(from) == 0 {
		t.Skip("no " + label)
	}
	return from[rapid.IntRange(0, len(from)-1).Draw(t, label)]
}

func (r *run) user(t *rapid.T) *user {
	r.locked(func() { r.users = slices.DeleteFunc(r.users, func(u *user) bool { return u.done }) })
	return choose(t, "user", r.users)
}

func (r *run) steps() map[string]func(*rapid.T) {
	steps := map[string]func(*rapid.T){
		"start":         r.start,
		"start another": r.start,
		"end":           func(t *rapid.T) { r.user(t).tell(choose(t, "ending", modes[:4])) },
		"cancel":        func(t *rapid.T) { r.user(t).cancel() },
		"unblock":       func(*rapid.T) { r.unblock() },
		"invalidate":    func(t *rapid.T) { choose(t, "key", r.retires)() },
		"refresh":       r.refresh,
		"change a leaf": func(t *rapid.T) {
			l, open, close := choose(t, "leaf", r.leaves), choose(t, "open", modes), choose(t, "close", modes)
			r.locked(func() { *l = leaf{open, close} })
		},
		"mend the leaves": func(*rapid.T) { r.mend() },
		"lose": func(t *rapid.T) {
			var mortal []*activation
			r.locked(func() {
				mortal = slices.DeleteFunc(slices.Clone(r.activations), func(a *activation) bool { return a.die == nil })
			})
			a := choose(t, "activation", mortal)
			r.locked(func() { a.lost = true; close(a.die) })
		},
		"close the owner": func(t *rapid.T) {
			if rapid.IntRange(0, 3).Draw(t, "unless") != 3 {
				t.Skip("not yet")
			}
			r.owner.Release(context.Background())
		},
	}
	for name, step := range steps {
		steps[name] = func(t *rapid.T) {
			step(t)
			r.warmTill = r.mock.Now().Add(r.warmth)
		}
	}
	steps["advance"] = func(t *rapid.T) {
		var busy bool
		r.locked(func() { busy = r.busyLocked() })
		if r.mock.Add(choose(t, "time", []time.Duration{time.Second, 2 * time.Second, time.Hour})); busy {
			r.warmTill = r.mock.Now().Add(r.warmth)
		}
	}
	steps[""] = r.check
	return steps
}

func (r *run) mend() {
	r.locked(func() {
		for _, l := range r.leaves {
			*l = leaf{"succeed", "succeed"}
		}
	})
}

// busyLocked reports whether something is being acquired or released.
func (r *run) busyLocked() bool {
	return r.blocked > 0 || slices.ContainsFunc(r.users, func(u *user) bool { return !u.holding && !u.done })
}

// check compares the world, once nothing more can happen, with the contract.
func (r *run) check(t *rapid.T) {
	synctest.Wait()
	require.NoError(t, r.invariants())
	r.mu.Lock()
	defer r.mu.Unlock()
	needed := map[*activation]bool{}
	for i, u := range r.users {
		cancelled := u.cancelled
		expired := u.expired
		u.expired = nil
		if !u.holding {
			r.checkLocked(u.done || !cancelled || !u.keepsDone || r.unheeding > 0, "user %d is stranded after its cancellation", i)
			continue
		}
		lost := false
		for _, a := range u.value.all {
			needed[a], lost = true, lost || a.lost
			r.checkLocked(!a.closing, "%d is closed under user %d", a.id, i)
			r.checkLocked(a.ctx.Err() == nil || cancelled, "the context of %d is cancelled under user %d", a.id, i)
			r.checkLocked(!slices.Contains(u.stale, a), "%d was handed to user %d after its loss", a.id, i)
			r.checkLocked(!slices.Contains(expired, a), "%d was handed to user %d after its expiry", a.id, i)
		}
		noticed, mayMiss := u.noticed(), cancelled && !lost && !u.keepsErr
		guarded := r.guarded && noticed
		r.checkLocked(noticed == (lost || cancelled) || mayMiss || guarded, "user %d: lost %v, cancelled %v, but noticed %v", i, lost, cancelled, noticed)
	}
	if !r.busyLocked() {
		for _, a := range r.activations {
			kept := !a.lost && (r.mock.Now().Before(r.warmTill) || (r.refreshing || r.keeping) && len(needed) > 0)
			r.checkLocked(a.closed || needed[a] || kept, "%d is open for nobody", a.id)
		}
	}
	require.Empty(t, r.violations)
}

// finish ends everything, so that the bubble is empty even after a failure.
func (r *run) finish() {
	r.mend()
	for _, u := range r.users {
		u.tell("succeed")
		u.cancelled = true
		u.endAll()
	}
	r.unblock()
	synctest.Wait()
	r.mock.Add(time.Hour)
	r.reported.Add(r.owner.Close())
}

func TestRandomProgramsKeepTheContract(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rapid.SyncTest(t, func(t *rapid.T) {
			owner, err := tenure.Open(context.Background(), scope.New())
			require.NoError(t, err)
			w := &world{mock: clock.NewMock(), owner: owner, reported: testkit.Logged(t), gate: make(chan struct{})}
			r := &run{builder: build(t, w)}
			func() {
				defer r.finish()
				t.Repeat(r.steps())
			}()

			r.warmTill = time.Time{}
			r.check(t)
			require.False(t, r.busyLocked(), "something is stranded")
			reported := r.reported.Err()
			for _, err := range r.owed {
				require.ErrorIs(t, reported, err, "a failure was dropped")
			}
		})
	})
}
