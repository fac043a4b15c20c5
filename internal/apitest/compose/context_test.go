package compose_test

import (
	"context"
	"fmt"
	"runtime"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/inspect"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

func TestASharedValueKeepsNothingOfTheRequestThatOpenedIt(t *testing.T) {
	looks := Opening(func(ctx context.Context) error { ctx.Done(); return nil })
	for name, r := range map[string]Res{
		"plain": Closing(Taking(0, nil)), "Done": looks, "Do": sequences["Do"](looks, One, looks), "Timeout": tenure.Timeout(looks, time.Hour),
		"Par2": tenure.Par2(looks, looks, First), "observed": tenure.Observe(looks, "db", tenure.Observers(inspect.NewInventory(), inspect.Logger(nil))),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			memo := tenure.Memo(func(int) Res { return r })
			before := testkit.Heap()
			for key := range 32 {
				require.NoError(t, tenure.Use(context.WithValue(t.Context(), ValueKey{}, make([]byte, 1<<20)), memo(key), func(context.Context, int) error {
					h := MustOpen(t, memo(key))
					t.Cleanup(func() { assert.NoError(t, h.Close()) })
					return nil
				}))
			}
			synctest.Wait()
			assert.Less(t, testkit.Heap()-before, int64(1<<20))
		})
	}
}

func TestRoundsOfTasksInsideObservedUsesGrowNothing(t *testing.T) {
	pool, observed := MustOpen(t, executor.Serial()), tenure.Observe(One, "db", tenure.Observers())
	defer pool.Close()
	last := make(chan context.Context)
	var round func(n int) func(context.Context) error
	round = func(n int) func(context.Context) error {
		return func(ctx context.Context) error {
			if n == 0 {
				last <- ctx
				return nil
			}
			return tenure.Use(ctx, observed, func(ctx context.Context, _ int) error { return executor.Post(ctx, pool.Value(), round(n-1)) })
		}
	}
	before := testkit.Heap()
	require.NoError(t, executor.Post(t.Context(), pool.Value(), round(3000)))
	ctx := <-last
	assert.Less(t, testkit.Heap()-before, int64(64<<10))
	runtime.KeepAlive(ctx)
}

// A step is the user's code in one generation of work: a monitor, a service, a task or a close.
type step = func(context.Context) error

func TestWorkThatStartsMoreWorkKeepsNoChainOfContexts(t *testing.T) {
	for name, starting := range map[string]func(step) Res{
		"a monitor": func(f step) Res { return tenure.Watch(One, func(ctx context.Context, _ int) error { return f(ctx) }) },
		"a service": func(f step) Res { return Then(service.New(f, nil), One) },
		"a timer":   func(f step) Res { return Then(executor.After(0, f), One) },
		"a task of a shared scope": func(f step) Res {
			return tenure.Map(tenure.Shared(scope.New()), func(s *scope.Scope) int {
				_, _ = scope.Go(s, func(ctx context.Context) (int, error) { return 0, s.Nest(ctx, f) })
				return 1
			})
		},
		"a task of a shared executor": func(f step) Res {
			return tenure.Shared(tenure.Do(func(ctx context.Context, frame *tenure.Frame) (int, error) {
				e, err := tenure.Hold(ctx, frame, executor.Serial())
				if err != nil {
					return 0, err
				}
				return 1, executor.Post(ctx, e, f)
			}))
		},
		"a delayed close with a deadline": func(f step) Res {
			return tenure.Do(func(ctx context.Context, _ *tenure.Frame) (int, error) {
				return 1, tenure.Use(ctx, tenure.DelayedRelease(tenure.CloseTimeout(Closing(f), time.Hour), 0), Nop)
			})
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			// Each generation lends its context, with which the next is started.
			heapAfter := func(generations int) int64 {
				ctx, endLast := Tagged(t.Context(), "first"), func() {}
				for range generations {
					lent, returned := make(chan context.Context), make(chan struct{})
					h, err := tenure.Open(ctx, starting(func(ctx context.Context) error { lent <- ctx; <-returned; return nil }))
					require.NoError(t, err)
					ctx = <-lent
					endLast()
					synctest.Wait()
					endLast = func() { close(returned); _ = h.Close() } // a service that returns is lost
				}
				endLast()
				<-time.After(2 * time.Hour) // the runtime keeps stopped timers until they are due
				heap := testkit.Heap()
				assert.Equal(t, "first", ctx.Value(ValueKey{}))
				return heap
			}
			few := heapAfter(200)
			assert.Less(t, heapAfter(2000)-few, int64(32<<10))
		})
	}
}

func TestAMonitorThatRefreshesItsOwnKeyGrowsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner, turns := MustOpen(t, scope.New()), make(chan struct{})
		defer owner.Close()
		var table *tenure.Table[int, int, error]
		table = tenure.NewTable(func(key int) Res {
			return tenure.Watch(One, func(ctx context.Context, _ int) error {
				select {
				case <-turns:
					return table.Refresh(ctx, key)
				case <-ctx.Done():
					return nil
				}
			})
		}, tenure.WithLinger(time.Hour), tenure.WithScope(owner.Value()))
		UseOnce(t, table.Get(1))
		heapAfter := func(refreshes int) int64 {
			for range refreshes {
				turns <- struct{}{}
				synctest.Wait()
			}
			return testkit.Heap()
		}
		few := heapAfter(200)
		assert.Less(t, heapAfter(1800)-few, int64(32<<10))
		assert.EqualValues(t, 2000, table.Stats().Refreshes)
	})
}

func TestAPoolKeepsNothingOfTheRequestsThatSubmittedToIt(t *testing.T) {
	for name, detach := range map[string]func(context.Context) context.Context{
		"WithoutCancel": context.WithoutCancel, "a parent that lives on": func(ctx context.Context) context.Context { return ctx },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			pool := MustOpen(t, executor.Pool(4))
			defer pool.Close()
			before := testkit.Heap()
			for range 8 {
				request := detach(context.WithValue(t.Context(), ValueKey{}, make([]byte, 1<<20)))
				require.NoError(t, executor.Post(request, pool.Value(), func(ctx context.Context) error { ctx.Done(); return nil }))
			}
			synctest.Wait()
			assert.Less(t, testkit.Heap()-before, int64(1<<19))
		})
	}
}

func TestEveryContextPrintsWithoutItsFields(t *testing.T) {
	eachContext(t, context.Background, func(t *testing.T, ctx context.Context) {
		asked := make(chan struct{})
		go func() { ctx.Done(); close(asked) }()
		assert.Regexp(t, `^context\.Background(\.\w+)+$`, fmt.Sprint(ctx))
		<-asked
	})
}

func TestHoldCanHideAValue(t *testing.T) {
	var w Witness
	require.NoError(t, tenure.Use(Tagged(t.Context(), "outer"), tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		return tenure.Hold(context.WithValue(ctx, ValueKey{}, nil), f, w.Resource())
	}), Nop))
	assert.Nil(t, w.Ctx.Value(ValueKey{}))
}

func TestTheContextOfACloseDoesNotLeakTheCallersCause(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var cause error
			mock := clock.NewMock()
			ctx, cancel := context.WithCancelCause(t.Context())
			require.NoError(t, tenure.Use(ctx, wrap(Closing(func(ctx context.Context) error {
				ctx, stop := mock.WithTimeout(ctx, time.Second)
				defer stop()
				mock.Add(time.Second)
				<-ctx.Done()
				cause = context.Cause(ctx)
				return nil
			})), func(context.Context, int) error { cancel(ErrOther); return nil }))
			<-time.After(time.Second)
			synctest.Wait()
			assert.Equal(t, context.DeadlineExceeded, cause)
		})
	}
}

func TestASharedOpenHasItsOwnCallersProfilerLabels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var labels []string
		memo := tenure.Memo(func(int) Res {
			return Opening(func(context.Context) error { labels = append(labels, testkit.Labels()); return nil })
		}, tenure.WithCapacity(1))
		var callers []Caller[int]
		for key := range 2 {
			testkit.Labelled(t.Context(), strconv.Itoa(key), func(ctx context.Context) { callers = append(callers, Call(ctx, memo(key))) })
		}
		testkit.Labelled(t.Context(), "closer", func(context.Context) { callers[0].Finish(t) })
		callers[1].Finish(t)
		assert.Equal(t, []string{"0", "1"}, labels)
	})
}
