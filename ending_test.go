package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// closing is a resource whose close runs hook.
func closing(hook tenuretest.Hook) res {
	return tenure.New(func(context.Context) (int, error) { return 1, nil }, func(ctx context.Context, _ int) error { return hook(ctx) })
}

// opening is a resource whose open runs hook.
func opening(hook tenuretest.Hook) res {
	return tenure.New(func(ctx context.Context) (int, error) { return 1, hook(ctx) }, nop)
}

// dyingAfter is r, lost d after it has opened.
func dyingAfter(d time.Duration, r res) res {
	return tenure.Watch(r, func(ctx context.Context, _ int) error {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
		return errDied
	})
}

// eachStacking runs test on every way to use three resources, one on top of the other.
func eachStacking(t *testing.T, test func(t *testing.T, use func(a, b, c res) error)) {
	for name, sequence := range sequences {
		testkit.Bubble(t, name, func(t *testing.T) {
			test(t, func(a, b, c res) error { return failure(tenure.With(t.Context(), sequence(a, b, c), echo)) })
		})
	}
	testkit.Bubble(t, "nested uses", func(t *testing.T) {
		test(t, func(a, b, c res) error {
			return failure(tenure.With(t.Context(), a, func(ctx context.Context, _ int) (int, error) {
				return 0, tenure.Use(ctx, b, func(ctx context.Context, _ int) error { return tenure.Use(ctx, c, nop) })
			}))
		})
	})
}

func TestACloseIsToldOfTheClosesBeforeIt(t *testing.T) {
	eachStacking(t, func(t *testing.T, use func(a, b, c res) error) {
		testkit.Logged(t)
		for want, hook := range map[error]tenuretest.Hook{
			errClose: tenuretest.Fail(errClose), errOther: tenuretest.Panic(errOther), deferred.ErrGoexit: goexit,
		} {
			var tx witness
			require.ErrorIs(t, use(tx.resource(), one, closing(hook)), want)
			require.ErrorIs(t, tx.exit, want)
		}
		var tx witness
		require.Error(t, use(tx.resource(), closing(tenuretest.Fail(errOther)), closing(tenuretest.Fail(errClose))))
		assert.EqualError(t, tx.exit, "close failed\nsomething else failed")
	})
}

func TestACloseIsToldOfALossDuringAnEarlierClose(t *testing.T) {
	eachStacking(t, func(t *testing.T, use func(a, b, c res) error) {
		var tx witness
		err := use(dyingAfter(time.Second, one), tx.resource(), closing(taking(2*time.Second, nil)))
		require.EqualError(t, err, "tenure: resource lost: connection died")
		assert.EqualError(t, tx.exit, "tenure: resource lost: connection died")
	})
}

// A loss takes a while to reach all of a value's holders. The parallel acquisition hears
// of it early on, and its own Held only after all the others.
func TestALossThatIsStillSpreadingNeverUnwindsWithNil(t *testing.T) {
	for range 3 {
		die, joined, crowded := make(chan struct{}), make(chan struct{}), make(chan struct{})
		shared := tenure.Shared(tenure.Watch(one, func(context.Context, int) error { <-die; return errDied }))
		var tx witness
		var others []*tenure.Handle[*scope.Scope]
		crowd := opening(func(context.Context) error {
			<-joined
			for range testkit.Scale(20_000) {
				others = append(others, open(t, then(shared, scope.New())))
			}
			return nil
		})
		lastToJoin := tenure.Map(then(crowd, tenure.Watch(tx.resource(), untilCancelled)), func(n int) int { close(crowded); return n })
		steps, trigger := 0, tenure.Map(one, func(n int) int { <-crowded; return n })
		busy := tenure.Bind(one, func(int) res {
			if steps++; steps == 10_000 {
				close(die)
			}
			return tenure.Fail[int](errOpen)
		})
		slow := then(trigger, tenure.Map(tenure.All(slices.Repeat([]res{tenure.Recover(busy, func(error) res { return one })}, 1<<20)...), func([]int) int { return 0 }))
		r := tenure.ParAll(tenure.Map(shared, func(n int) int { close(joined); return n }), lastToJoin, then(slow, opening(waitForCancel)))
		require.ErrorIs(t, tenure.Use(t.Context(), r, nop), errDied)
		require.ErrorIs(t, tx.exit, errDied)
		for _, h := range others {
			require.ErrorIs(t, h.Close(), errDied)
		}
	}
}

func TestASequenceThatASiblingInterruptsDoesNotCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx witness
		var last error
		require.ErrorIs(t, tenure.Use(t.Context(), scope.New(), func(_ context.Context, s *scope.Scope) error {
			return s.Spawn(func(ctx context.Context) error {
				_, last = collect(tenure.Generate(ctx, tx.resource(), oneTwoThree), func() bool {
					assert.NoError(t, s.Spawn(tenuretest.Fail(errOther)))
					synctest.Wait()
					return true
				})
				return nil
			})
		}), errOther)
		require.ErrorIs(t, last, errOther)
		assert.ErrorIs(t, tx.exit, errOther)
	})
}

func TestWorkThatADeadlineEndsDuringTheDrainNeverCommits(t *testing.T) {
	wait := func(ctx context.Context) error { return untilCancelled(ctx, 0) }
	quiet := executor.WithErrorHandler(func(error) {})
	synctest.Test(t, func(t *testing.T) {
		for i := range 200 {
			var tx witness
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			r := then(tx.resource(), executor.Pool(1, quiet))
			err := tenure.Use(ctx, r, func(ctx context.Context, e executor.Executor) error { return executor.Post(ctx, e, wait) })
			if i == 0 {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				err = tenure.Use(ctx, then(tx.resource(), executor.After(0, wait)), func(context.Context, tenure.Unit) error { synctest.Wait(); return nil })
				cancel()
			}
			cancel()
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.ErrorIs(t, tx.exit, context.DeadlineExceeded)
		}
	})
}

func TestALosersFailedCloseKeepsTheWinnerFromCommitting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx witness
		loser := then(closing(tenuretest.Fail(errClose)), opening(taking(2*time.Second, nil)))
		r := tenure.Race(then(opening(taking(time.Second, nil)), tx.resource()), loser)
		require.EqualError(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { return taking(time.Minute, nil)(ctx) }), "close failed")
		assert.ErrorIs(t, tx.exit, errClose)
	})
}

func TestTheErrorOfACloseThatWasNotShownItsExitIsItsOwn(t *testing.T) {
	timedOut := func(context.Context, int) error { return context.DeadlineExceeded }
	eachWarmer(t, func(t *testing.T, w *warm) {
		w.OnClose(tenuretest.Fail(context.DeadlineExceeded))
		require.Error(t, tenure.Use(t.Context(), w.r, timedOut))
		w.advance(time.Minute)
		assert.Equal(t, []error{context.DeadlineExceeded}, w.handled.List())
	})
	for name, wrap := range wrappers {
		if name != "DelayedRelease" {
			h := open(t, wrap(closing(tenuretest.Fail(context.DeadlineExceeded))))
			assert.ErrorIs(t, h.CloseWith(t.Context(), context.DeadlineExceeded), context.DeadlineExceeded, name)
		}
	}
}

func TestAnOpenThatTimeoutStopsSeesADeadline(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var saw, child error
			r := wrap(opening(func(ctx context.Context) error {
				derived, cancel := context.WithCancel(tagged(ctx, "call"))
				defer cancel()
				<-derived.Done()
				saw, child = ctx.Err(), derived.Err()
				return fmt.Errorf("dial: %v", saw) //nolint:errorlint // as careless code does
			}))
			result, err := tenure.With(t.Context(), tenure.Timeout(r, time.Second), echo).Wait()
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.Equal(t, name == "Race", result.IsLeft())
			synctest.Wait()
			want := context.DeadlineExceeded
			if name == "Shared" || name == "Memo" || name == "Table" {
				want = context.Canceled // the open is nobody's, and its last waiter has left
			}
			assert.Equal(t, []error{want, want}, []error{saw, child})
		})
	}
}

func TestAnyTimeoutThatDoPassesOnStaysATimeout(t *testing.T) {
	r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		_, first := tenure.Hold(ctx, f, tenure.Timeout(one, 0))
		_, _ = tenure.Hold(ctx, f, tenure.Timeout(one, -1))
		return 0, first
	})
	assert.ErrorIs(t, tenure.Use(t.Context(), tenure.Recover(r, func(error) res { return one }), nop), context.DeadlineExceeded)
}

func TestAParallelFailureCancelsItsSiblingsBeforeItsOwnCloses(t *testing.T) {
	failing := then(closing(taking(30*time.Second, nil)), opening(taking(time.Second, errOpen)))
	for name, c := range map[string]struct {
		branch res
		want   time.Duration
	}{
		"Bind":    {failing, time.Second},
		"nested":  {tenure.Par2(one, tenure.Observe(failing, "", tenure.Observers()), first), time.Second},
		"Timeout": {tenure.Timeout(then(closing(taking(30*time.Second, nil)), opening(func(ctx context.Context) error { return untilCancelled(ctx, 0) })), time.Second), time.Second},
		"Do":      {sequences["Do"](closing(taking(30*time.Second, nil)), one, opening(taking(time.Second, errOpen))), time.Second},
		"Recover": {wrappers["Recover first"](failing), 31 * time.Second},
		"Retry":   {tenure.Retry(failing, tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}), 62 * time.Second},
		"Race":    {tenure.Race(failing), 31 * time.Second},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			start := time.Now()
			sibling := opening(func(ctx context.Context) error {
				<-ctx.Done()
				assert.Equal(t, c.want, time.Since(start))
				return ctx.Err()
			})
			err := tenure.Use(t.Context(), tenure.Par2(c.branch, sibling, first), nop)
			require.True(t, errors.Is(err, errOpen) || errors.Is(err, context.DeadlineExceeded), err)
			assert.NotErrorIs(t, err, context.Canceled)
		})
	}
}

func TestACancellationWithACauseIsStillOneToObservers(t *testing.T) {
	var events []tenure.Event
	watcher := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
		return ctx, func(e tenure.Event) { events = append(events, e) }
	})
	for _, rollback := range []error{nil, errClose} {
		ctx, cancel := context.WithCancelCause(t.Context())
		r := then(closing(tenuretest.Fail(rollback)), opening(func(ctx context.Context) error { cancel(errOther); return context.Cause(ctx) }))
		require.ErrorIs(t, tenure.Use(ctx, tenure.Observe(r, "db", watcher), nop), errOther)
		assert.Equal(t, rollback == nil, events[len(events)-1].Canceled)
	}
}
