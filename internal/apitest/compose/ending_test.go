package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// eachStacking runs test on every way to use three resources, one on top of the other.
func eachStacking(t *testing.T, test func(t *testing.T, use func(a, b, c Res) error)) {
	for name, sequence := range sequences {
		testkit.Bubble(t, name, func(t *testing.T) {
			test(t, func(a, b, c Res) error { return FailureOf(tenure.With(t.Context(), sequence(a, b, c), Echo)) })
		})
	}
	testkit.Bubble(t, "nested uses", func(t *testing.T) {
		test(t, func(a, b, c Res) error {
			return FailureOf(tenure.With(t.Context(), a, func(ctx context.Context, _ int) (int, error) {
				return 0, tenure.Use(ctx, b, func(ctx context.Context, _ int) error { return tenure.Use(ctx, c, Nop) })
			}))
		})
	})
}

func TestACloseIsToldOfTheClosesBeforeIt(t *testing.T) {
	eachStacking(t, func(t *testing.T, use func(a, b, c Res) error) {
		testkit.Logged(t)
		for want, hook := range map[error]tenuretest.Hook{
			ErrClose: tenuretest.Fail(ErrClose), ErrOther: tenuretest.Panic(ErrOther), deferred.ErrGoexit: Goexit,
		} {
			var tx Witness
			require.ErrorIs(t, use(tx.Resource(), One, Closing(hook)), want)
			require.ErrorIs(t, tx.Exit, want)
		}
		var tx Witness
		require.Error(t, use(tx.Resource(), Closing(tenuretest.Fail(ErrOther)), Closing(tenuretest.Fail(ErrClose))))
		assert.EqualError(t, tx.Exit, "close failed\nsomething else failed")
	})
}

func TestACloseIsToldOfALossDuringAnEarlierClose(t *testing.T) {
	eachStacking(t, func(t *testing.T, use func(a, b, c Res) error) {
		var tx Witness
		err := use(DyingAfter(time.Second, One), tx.Resource(), Closing(Taking(2*time.Second, nil)))
		require.EqualError(t, err, "tenure: resource lost: connection died")
		assert.EqualError(t, tx.Exit, "tenure: resource lost: connection died")
	})
}

// A loss takes a while to reach all of a value's holders. The parallel acquisition hears
// of it early on, and its own Held only after all the others.
func TestALossThatIsStillSpreadingNeverUnwindsWithNil(t *testing.T) {
	for range 3 {
		die, joined, crowded := make(chan struct{}), make(chan struct{}), make(chan struct{})
		shared := tenure.Shared(tenure.Watch(One, func(context.Context, int) error { <-die; return ErrDied }))
		var tx Witness
		var others []*tenure.Handle[*scope.Scope]
		crowd := Opening(func(context.Context) error {
			<-joined
			for range testkit.Scale(20_000) {
				others = append(others, MustOpen(t, Then(shared, scope.New())))
			}
			return nil
		})
		lastToJoin := tenure.Map(Then(crowd, tenure.Watch(tx.Resource(), UntilCancelled)), func(n int) int { close(crowded); return n })
		steps, trigger := 0, tenure.Map(One, func(n int) int { <-crowded; return n })
		busy := tenure.Bind(One, func(int) Res {
			if steps++; steps == 10_000 {
				close(die)
			}
			return tenure.Fail[int](ErrOpen)
		})
		slow := Then(trigger, tenure.Map(tenure.All(slices.Repeat([]Res{tenure.Recover(busy, func(error) Res { return One })}, 1<<20)...), func([]int) int { return 0 }))
		r := tenure.ParAll(tenure.Map(shared, func(n int) int { close(joined); return n }), lastToJoin, Then(slow, Opening(WaitForCancel)))
		require.ErrorIs(t, tenure.Use(t.Context(), r, Nop), ErrDied)
		require.ErrorIs(t, tx.Exit, ErrDied)
		for _, h := range others {
			require.ErrorIs(t, h.Close(), ErrDied)
		}
	}
}

func TestASequenceThatASiblingInterruptsDoesNotCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx Witness
		var last error
		require.ErrorIs(t, tenure.Use(t.Context(), scope.New(), func(_ context.Context, s *scope.Scope) error {
			return s.Spawn(func(ctx context.Context) error {
				_, last = collect(tenure.Generate(ctx, tx.Resource(), oneTwoThree), func() bool {
					assert.NoError(t, s.Spawn(tenuretest.Fail(ErrOther)))
					synctest.Wait()
					return true
				})
				return nil
			})
		}), ErrOther)
		require.ErrorIs(t, last, ErrOther)
		assert.ErrorIs(t, tx.Exit, ErrOther)
	})
}

func TestWorkThatADeadlineEndsDuringTheDrainNeverCommits(t *testing.T) {
	wait := func(ctx context.Context) error { return UntilCancelled(ctx, 0) }
	quiet := executor.WithErrorHandler(func(error) {})
	synctest.Test(t, func(t *testing.T) {
		for i := range 200 {
			var tx Witness
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			r := Then(tx.Resource(), executor.Pool(1, quiet))
			err := tenure.Use(ctx, r, func(ctx context.Context, e executor.Executor) error { return executor.Post(ctx, e, wait) })
			if i == 0 {
				ctx, cancel := context.WithTimeout(t.Context(), time.Second)
				err = tenure.Use(ctx, Then(tx.Resource(), executor.After(0, wait)), func(context.Context, tenure.Unit) error { synctest.Wait(); return nil })
				cancel()
			}
			cancel()
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.ErrorIs(t, tx.Exit, context.DeadlineExceeded)
		}
	})
}

func TestALosersFailedCloseKeepsTheWinnerFromCommitting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx Witness
		loser := Then(Closing(tenuretest.Fail(ErrClose)), Opening(Taking(2*time.Second, nil)))
		r := tenure.Race(Then(Opening(Taking(time.Second, nil)), tx.Resource()), loser)
		require.EqualError(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ int) error { return Taking(time.Minute, nil)(ctx) }), "close failed")
		assert.ErrorIs(t, tx.Exit, ErrClose)
	})
}

func TestTheErrorOfACloseThatWasNotShownItsExitIsItsOwn(t *testing.T) {
	timedOut := func(context.Context, int) error { return context.DeadlineExceeded }
	EachWarmer(t, func(t *testing.T, w *Warm) {
		w.OnClose(tenuretest.Fail(context.DeadlineExceeded))
		require.Error(t, tenure.Use(t.Context(), w.R, timedOut))
		w.Advance(time.Minute)
		assert.Equal(t, []error{context.DeadlineExceeded}, w.Handled.List())
	})
	for name, wrap := range Wrappers {
		if name != "DelayedRelease" {
			h := MustOpen(t, wrap(Closing(tenuretest.Fail(context.DeadlineExceeded))))
			assert.ErrorIs(t, h.CloseWith(t.Context(), context.DeadlineExceeded), context.DeadlineExceeded, name)
		}
	}
}

func TestAnOpenThatTimeoutStopsSeesADeadline(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var saw, child error
			r := wrap(Opening(func(ctx context.Context) error {
				derived, cancel := context.WithCancel(Tagged(ctx, "call"))
				defer cancel()
				<-derived.Done()
				saw, child = ctx.Err(), derived.Err()
				return fmt.Errorf("dial: %v", saw) //nolint:errorlint // as careless code does
			}))
			result, err := tenure.With(t.Context(), tenure.Timeout(r, time.Second), Echo).Wait()
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.Equal(t, name == "Race", result.IsLeft())
			synctest.Wait()
			want := context.DeadlineExceeded
			if Shares(name) {
				want = context.Canceled // the open is nobody's, and its last waiter has left
			}
			assert.Equal(t, []error{want, want}, []error{saw, child})
		})
	}
}

func TestAnyTimeoutThatDoPassesOnStaysATimeout(t *testing.T) {
	r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		_, first := tenure.Hold(ctx, f, tenure.Timeout(One, 0))
		_, _ = tenure.Hold(ctx, f, tenure.Timeout(One, -1))
		return 0, first
	})
	assert.ErrorIs(t, tenure.Use(t.Context(), tenure.Recover(r, func(error) Res { return One }), Nop), context.DeadlineExceeded)
}

func TestAParallelFailureCancelsItsSiblingsBeforeItsOwnCloses(t *testing.T) {
	failing := Then(Closing(Taking(30*time.Second, nil)), Opening(Taking(time.Second, ErrOpen)))
	for name, c := range map[string]struct {
		branch Res
		want   time.Duration
	}{
		"Bind":    {failing, time.Second},
		"nested":  {tenure.Par2(One, tenure.Observe(failing, "", tenure.Observers()), First), time.Second},
		"Timeout": {tenure.Timeout(Then(Closing(Taking(30*time.Second, nil)), Opening(func(ctx context.Context) error { return UntilCancelled(ctx, 0) })), time.Second), time.Second},
		"Do":      {sequences["Do"](Closing(Taking(30*time.Second, nil)), One, Opening(Taking(time.Second, ErrOpen))), time.Second},
		"Recover": {Wrappers["Recover first"](failing), 31 * time.Second},
		"Retry":   {tenure.Retry(failing, tenure.RetryPolicy{Backoff: tenure.Exponential(2, 0, 0)}), 62 * time.Second},
		"Race":    {tenure.Race(failing), 31 * time.Second},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			start := time.Now()
			sibling := Opening(func(ctx context.Context) error {
				<-ctx.Done()
				assert.Equal(t, c.want, time.Since(start))
				return ctx.Err()
			})
			err := tenure.Use(t.Context(), tenure.Par2(c.branch, sibling, First), Nop)
			require.True(t, errors.Is(err, ErrOpen) || errors.Is(err, context.DeadlineExceeded), err)
			assert.NotErrorIs(t, err, context.Canceled)
		})
	}
}

func TestACancellationWithACauseIsStillOneToObservers(t *testing.T) {
	var events []tenure.Event
	watcher := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
		return ctx, func(e tenure.Event) { events = append(events, e) }
	})
	for _, rollback := range []error{nil, ErrClose} {
		ctx, cancel := context.WithCancelCause(t.Context())
		r := Then(Closing(tenuretest.Fail(rollback)), Opening(func(ctx context.Context) error { cancel(ErrOther); return context.Cause(ctx) }))
		require.ErrorIs(t, tenure.Use(ctx, tenure.Observe(r, "db", watcher), Nop), ErrOther)
		assert.Equal(t, rollback == nil, events[len(events)-1].Canceled)
	}
}
