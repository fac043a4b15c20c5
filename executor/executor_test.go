package executor_test

import (
	"context"
	"errors"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

var errTask, errBody = errors.New("task failed"), errors.New("body failed")

type valueKey struct{}

func open[A any](t *testing.T, r tenure.Resource[A, error]) (A, *tenure.Handle[A]) {
	t.Helper()
	h, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h.Value(), h
}

func failure[T any](d deferred.Deferred[T]) error {
	_, err := d.Wait()
	return err
}

// submit submits a task without a value.
func submit(ctx context.Context, e executor.Executor, f func(context.Context) error) deferred.Deferred[int] {
	return executor.Submit(ctx, e, func(ctx context.Context) (int, error) { return 0, f(ctx) })
}

func nop(context.Context) error { return nil }

func goexit(context.Context) error {
	runtime.Goexit()
	return nil
}

func second(ctx context.Context) error {
	<-time.After(time.Second)
	return ctx.Err()
}

func untilCancelled(ctx context.Context) error {
	<-ctx.Done()
	return context.Cause(ctx)
}

type kind = func(...executor.Option) tenure.Resource[executor.Executor, error]

// oneAtATime are the executors on which a second task waits for the first.
var oneAtATime = map[string]kind{
	"Pool": func(opts ...executor.Option) tenure.Resource[executor.Executor, error] {
		return executor.Pool(1, opts...)
	},
	"Serial": executor.Serial,
	"locked": func(opts ...executor.Option) tenure.Resource[executor.Executor, error] {
		opts = append(opts, executor.WithLockedThread())
		return executor.Serial(opts...)
	},
}

func eachOneAtATime(t *testing.T, test func(*testing.T, kind)) {
	for name, k := range oneAtATime {
		testkit.Bubble(t, name, func(t *testing.T) { test(t, k) })
	}
}

func eachKind(t *testing.T, test func(*testing.T, kind)) {
	eachOneAtATime(t, test)
	testkit.Bubble(t, "PerTask", func(t *testing.T) { test(t, executor.PerTask) })
}

func TestWorkersBoundHowManyTasksRunAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for want, r := range map[time.Duration]tenure.Resource[executor.Executor, error]{
			6 * time.Second: executor.Serial(), 2 * time.Second: executor.Pool(3), time.Second: executor.PerTask(),
		} {
			e, h := open(t, r)
			start := time.Now()
			n, err := executor.PostAll(t.Context(), e, second, second, second, second, second, second)
			require.NoError(t, errors.Join(err, h.Close()))
			assert.Equal(t, 6, n)
			assert.Equal(t, want, time.Since(start))
		}
	})
}

func TestOneWorkerRunsTasksInOrder(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		e, _ := open(t, k(executor.WithQueueLimit(3), executor.WithIdleTimeout(0)))
		count, tasks, want := 0, []func(context.Context) (int, error){}, []int{}
		for i := range 100 {
			tasks = append(tasks, func(context.Context) (int, error) { count++; return count, nil })
			want = append(want, i+1)
		}
		got, err := deferred.All(executor.SubmitAll(t.Context(), e, tasks...)...).Wait()
		require.NoError(t, err)
		assert.Equal(t, want, got)
	})
}

func TestABrokenTaskCostsNoWorkerAndIsReported(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		var handled testkit.Errors
		e, _ := open(t, k(executor.WithErrorHandler(handled.Add)))
		for want, task := range map[error]tenuretest.Hook{
			errTask: tenuretest.Fail(errTask), errBody: tenuretest.Panic(errBody), deferred.ErrGoexit: goexit,
		} {
			require.NoError(t, executor.Post(t.Context(), e, task))
			require.ErrorIs(t, failure(submit(t.Context(), e, task)), want)
			synctest.Wait()
			require.ErrorIs(t, handled.Err(), want)
		}
		assert.NoError(t, failure(submit(t.Context(), e, nop)))
	})
}

func TestWorkersStartOnDemandAndRetireWhenIdle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock := clock.NewMock()
		workersAfter := func(d time.Duration) int {
			synctest.Wait()
			tenuretest.Advance(mock, d)
			synctest.Wait()
			return testkit.Goroutines("executor.(*worker).live")
		}
		e, _ := open(t, executor.Pool(8, executor.WithClock(mock), executor.WithIdleTimeout(time.Minute)))
		require.Zero(t, workersAfter(0))
		require.NoError(t, failure(deferred.All(submit(t.Context(), e, second), submit(t.Context(), e, second))))
		require.Equal(t, 2, workersAfter(30*time.Second))

		require.NoError(t, failure(submit(t.Context(), e, nop)))
		require.Equal(t, 1, workersAfter(time.Minute-1))
		require.Zero(t, workersAfter(1))
		assert.NoError(t, failure(submit(t.Context(), e, nop)))
	})
}

func TestAFullQueuePushesBack(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		e, _ := open(t, k(executor.WithQueueLimit(1)))
		block, unblock := tenuretest.Block()
		running := submit(t.Context(), e, func(ctx context.Context) error {
			_ = block(ctx)
			_, err := executor.PostAll(ctx, e, nop, nop)
			return err
		})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		n, err := executor.PostAll(ctx, e, nop, nop, nop)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, 1, n)

		continued := executor.Then(t.Context(), e, deferred.Ready(1), func(_ context.Context, n int) (int, error) { return n, nil })
		time.AfterFunc(time.Second, unblock)
		require.NoError(t, failure(submit(t.Context(), e, nop)))
		assert.NoError(t, failure(deferred.All(running, continued)))
	})
}

func TestATaskContextEndsWithItsSubmittersButNotWithTheTask(t *testing.T) {
	eachKind(t, func(t *testing.T, k kind) {
		e, _ := open(t, k())
		parent, cancel := context.WithCancelCause(t.Context())
		var kept []context.Context
		for i := range 2 {
			ctx, err := executor.Submit(context.WithValue(parent, valueKey{}, i), e, func(ctx context.Context) (context.Context, error) {
				ctx.Done()
				return ctx, nil
			}).Wait()
			require.NoError(t, err)
			require.NoError(t, ctx.Err())
			assert.Equal(t, i, ctx.Value(valueKey{}))
			child, stop := context.WithCancel(ctx)
			defer stop()
			kept = append(kept, ctx, child)
		}
		cancel(errBody)
		for _, ctx := range kept {
			require.ErrorIs(t, ctx.Err(), context.Canceled)
			assert.Same(t, errBody, context.Cause(ctx))
		}
	})
}

func TestATaskWhoseContextEndedInTheQueueDoesNotRun(t *testing.T) {
	eachOneAtATime(t, func(t *testing.T, k kind) {
		e, _ := open(t, k())
		submit(t.Context(), e, second)
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		assert.ErrorIs(t, failure(submit(ctx, e, tenuretest.Panic("ran"))), context.DeadlineExceeded)
	})
}

func TestTasksLeaveNothingBehind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, _ := open(t, executor.Pool(2))
		watch := func(ctx context.Context) error { ctx.Done(); return nil }
		before := testkit.Heap()
		for range testkit.Scale(50_000) {
			ctx, cancel := context.WithCancel(t.Context())
			require.NoError(t, failure(deferred.All(submit(ctx, e, watch), submit(t.Context(), e, watch))))
			cancel()
			synctest.Wait() // or goroutines that have yet to tidy up would count
		}
		assert.Less(t, testkit.Heap()-before, int64(256<<10))
	})
}

func TestInlineRunsOnTheCaller(t *testing.T) {
	var handled testkit.Errors
	e := executor.Inline(executor.WithErrorHandler(handled.Add))
	assert.True(t, submit(t.Context(), e, nop).Peek().IsPresent())
	require.NoError(t, executor.Post(t.Context(), e, tenuretest.Panic(errTask)))
	assert.ErrorIs(t, handled.Err(), errTask)
}

func TestManualRunsWhenItIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, h := open(t, executor.Manual())
		ran := 0
		count := func(context.Context) error { ran++; return nil }
		assert.False(t, m.RunOne())
		require.ErrorIs(t, m.WaitFor(testkit.Dead(), 1), context.Canceled)
		go executor.PostAll(t.Context(), m, count, count, count, func(ctx context.Context) error { return executor.Post(ctx, m, count) }) //nolint:errcheck // seen in the counts
		require.NoError(t, m.WaitFor(t.Context(), 4))
		assert.True(t, m.RunOne())
		assert.Equal(t, 2, m.Run(2))
		assert.Equal(t, []int{3, 1}, []int{ran, m.Len()})
		assert.Equal(t, 2, m.Drain())

		cleared := submit(t.Context(), m, count)
		assert.Equal(t, 1, m.Clear())
		require.ErrorIs(t, failure(cleared), context.Canceled)

		submit(t.Context(), m, count)
		go func() { assert.ErrorIs(t, m.WaitFor(t.Context(), 9), executor.ErrShutdown) }()
		synctest.Wait()
		require.NoError(t, h.Close())
		assert.Equal(t, 5, ran)
	})
}

func TestADrainOnTheReleasingGoroutineSurvivesGoexit(t *testing.T) {
	var exits, after deferred.Deferred[int]
	err := failure(tenure.With(t.Context(), executor.Manual(), func(ctx context.Context, m *executor.ManualExecutor) (int, error) {
		exits, after = submit(ctx, m, goexit), submit(ctx, m, nop)
		return 0, nil
	}))
	require.ErrorIs(t, err, deferred.ErrGoexit)
	require.ErrorIs(t, failure(exits), deferred.ErrGoexit)
	assert.NoError(t, failure(after))
}

// custom is an Executor as a user might write it.
type custom func(ctx context.Context, task func(context.Context) error) error

func (c custom) Execute(ctx context.Context, task func(context.Context) error) error {
	return c(ctx, task)
}

func TestEveryDeferredIsDeterminedOnAUsersExecutor(t *testing.T) {
	type task = func(context.Context) error
	for want, e := range map[error]custom{
		nil:              func(ctx context.Context, run task) error { go run(ctx); return nil }, //nolint:errcheck // a submitted task returns none
		context.Canceled: func(_ context.Context, run task) error { return run(testkit.Dead()) },
		errTask:          func(context.Context, task) error { return errTask },
		errBody:          func(context.Context, task) error { panic(errBody) },
	} {
		require.ErrorIs(t, failure(submit(t.Context(), e, nop)), want)
		require.ErrorIs(t, tenure.Use(t.Context(), executor.On(e, tenure.Return[error](1)), use), want)
	}
}

func TestMisuseNamesItsCause(t *testing.T) {
	inline, one := executor.Inline(), tenure.Return[error](1)
	pool, _ := open(t, executor.Pool(1))
	require.ErrorContains(t, executor.Post(t.Context(), nil, nop), "nil Executor")
	require.ErrorContains(t, inline.Execute(t.Context(), nil), "nil function")
	require.ErrorContains(t, pool.Execute(t.Context(), nil), "nil function")
	require.ErrorContains(t, failure(executor.Submit[int](t.Context(), inline, nil)), "nil function")
	require.ErrorContains(t, failure(executor.Then[int, int](t.Context(), inline, deferred.Ready(1), nil)), "nil function")
	for message, misuse := range map[string]func(){
		"executor.Pool: the number of workers must be positive": func() { executor.Pool(0) },
		"executor.Pool: WithLockedThread does not apply":        func() { executor.Pool(1, executor.WithLockedThread()) },
		"executor.PerTask: WithQueueLimit does not apply":       func() { executor.PerTask(executor.WithQueueLimit(1)) },
		"executor.Serial: zero Option":                          func() { executor.Serial(executor.Option{}) },
		"executor.WithQueueLimit: the limit must be positive":   func() { executor.WithQueueLimit(0) },
		"executor.WithIdleTimeout: negative duration":           func() { executor.WithIdleTimeout(-1) },
		"executor.WithClock: nil clock":                         func() { executor.WithClock(nil) },
		"executor.WithErrorHandler: nil function":               func() { executor.WithErrorHandler(nil) },
		"executor.Every: the period must be positive":           func() { executor.Every(0, 0, nop) },
		"executor.After: nil function":                          func() { executor.After(0, nil) },
		"executor.On: nil Executor":                             func() { executor.On(nil, one) },
		"executor.On: zero Resource":                            func() { executor.On(inline, tenure.Resource[int, error]{}) },
	} {
		assert.PanicsWithValue(t, message, misuse)
	}
}

func TestTasksThatSubmitEachOtherGrowNoChainOfContexts(t *testing.T) {
	a, _ := open(t, executor.Serial())
	b, _ := open(t, executor.Serial())
	last := make(chan context.Context)
	var hop func(n int) func(context.Context) error
	hop = func(n int) func(context.Context) error {
		return func(ctx context.Context) error {
			if n == 0 {
				last <- ctx
				return nil
			}
			return executor.Post(ctx, []executor.Executor{a, b}[n%2], hop(n-1))
		}
	}
	before := testkit.Heap()
	require.NoError(t, executor.Post(t.Context(), a, hop(5000)))
	ctx := <-last
	assert.Less(t, testkit.Heap()-before, int64(128<<10))
	assert.NoError(t, ctx.Err())
}

func TestATaskHasItsOwnSubmittersProfilerLabels(t *testing.T) {
	e, _ := open(t, executor.Serial())
	labels := func(ctx context.Context) string {
		got, err := executor.Submit(ctx, e, func(context.Context) (string, error) { return testkit.Labels(), nil }).Wait()
		require.NoError(t, err)
		return got
	}
	for _, name := range []string{"first", "second"} {
		testkit.Labelled(t.Context(), name, func(ctx context.Context) { assert.Equal(t, name, labels(ctx)) })
	}
	assert.Empty(t, labels(t.Context()))
}
