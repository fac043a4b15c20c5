package deferred_test

import (
	"context"
	"errors"
	"runtime"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/samber/mo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
)

var errA, errB = errors.New("a"), errors.New("b")

func value[T any](t *testing.T, d deferred.Deferred[T]) T {
	t.Helper()
	v, err := d.Wait()
	require.NoError(t, err)
	return v
}

func failure[T any](d deferred.Deferred[T]) error {
	_, err := d.Wait()
	return err
}

func increment(n int) int { return n + 1 }

func TestEveryReaderGetsTheFirstOutcome(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p deferred.Promise[int]
		d := p.Deferred()
		readers := []deferred.Deferred[int]{
			deferred.Go(t.Context(), d.Await),
			deferred.Go(t.Context(), func(context.Context) (int, error) { return d.Wait() }),
			deferred.Map(d, func(n int) int { return n }),
			deferred.Bind(d, deferred.Ready),
		}
		synctest.Wait()
		assert.True(t, d.Peek().IsAbsent())

		assert.True(t, p.Resolve(7))
		assert.False(t, p.Resolve(8))
		assert.False(t, p.Reject(errA))
		<-d.Done()
		assert.Equal(t, mo.Some(mo.Ok(7)), d.Peek())
		assert.Equal(t, []int{7, 7, 7, 7}, value(t, deferred.All(readers...)))
	})
}

func TestAwaitPrefersAnOutcomeToADeadContext(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(errA)
	p := deferred.NewPromise[int]()

	_, err := p.Deferred().Await(ctx)
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, err, errA)

	p.Resolve(1)
	n, err := p.Deferred().Await(ctx)
	require.NoError(t, err)
	assert.Equal(t, 1, n)
}

func TestAnErrorSkipsMapAndBind(t *testing.T) {
	d := deferred.Map(deferred.Failed[int](errA), func(int) int { panic("called") })
	d = deferred.Bind(d, func(int) deferred.Deferred[int] { panic("called") })
	assert.Same(t, errA, failure(d))
	<-d.Done()
}

func TestPanicAndGoexitBecomeErrors(t *testing.T) {
	err := failure(deferred.Go(t.Context(), func(context.Context) (int, error) { panic(errA) }))
	var p *deferred.PanicError
	require.ErrorAs(t, err, &p)
	require.ErrorIs(t, err, errA)
	assert.Contains(t, string(p.Stack), "TestPanicAndGoexitBecomeErrors")

	err = failure(deferred.Go(t.Context(), func(context.Context) (int, error) { runtime.Goexit(); return 0, nil }))
	assert.ErrorIs(t, err, deferred.ErrGoexit)
}

func TestABrokenContinuationStrandsNoOther(t *testing.T) {
	p := deferred.NewPromise[int]()
	panics := deferred.Bind(p.Deferred(), func(int) deferred.Deferred[int] { panic("boom") })
	exits := deferred.Map(p.Deferred(), func(int) int { runtime.Goexit(); return 0 })
	downstream := deferred.Map(exits, increment)
	sibling := deferred.Map(p.Deferred(), increment)

	assert.True(t, testkit.Exits(func() { p.Resolve(1) }))
	require.ErrorContains(t, failure(panics), "panic: boom")
	require.ErrorIs(t, failure(downstream), deferred.ErrGoexit)
	assert.Equal(t, 2, value(t, sibling))
}

func TestAChainOfAMillionNeedsNoStackAndNoGoroutine(t *testing.T) {
	n := testkit.Million(t)
	defer debug.SetMaxStack(debug.SetMaxStack(1 << 20))

	t.Run("nested left", func(t *testing.T) {
		goroutines := runtime.NumGoroutine()
		p := deferred.NewPromise[int]()
		d := p.Deferred()
		for range n / 2 {
			d = deferred.Bind(deferred.Map(d, increment), func(n int) deferred.Deferred[int] { return deferred.Ready(n + 1) })
		}
		assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)
		p.Resolve(0)
		assert.Equal(t, n, value(t, d))
	})
	t.Run("recursive", func(t *testing.T) {
		var count func(int) deferred.Deferred[int]
		count = func(i int) deferred.Deferred[int] {
			if i == n {
				return deferred.Ready(i)
			}
			return deferred.Bind(deferred.Ready(i+1), count)
		}
		assert.Equal(t, n, value(t, count(0)))
	})
}

func TestAllWaitsForEveryInputAndKeepsEveryFailure(t *testing.T) {
	late := deferred.NewPromise[int]()
	inputs := []deferred.Deferred[int]{deferred.Failed[int](errA), late.Deferred(), deferred.Ready(3)}
	all, settled := deferred.All(inputs...), deferred.AllSettled(inputs...)
	assert.True(t, all.Peek().IsAbsent())

	late.Reject(errB)
	require.ErrorIs(t, failure(all), errA)
	require.ErrorIs(t, failure(all), errB)
	assert.Equal(t, []mo.Result[int]{mo.Err[int](errA), mo.Err[int](errB), mo.Ok(3)}, value(t, settled))
	assert.Empty(t, value(t, deferred.All[int]()))
}

func TestAnyTellsWhichInputWon(t *testing.T) {
	a, b := deferred.NewPromise[string](), deferred.NewPromise[string]()
	first := deferred.Any(a.Deferred(), b.Deferred(), b.Deferred())
	b.Resolve("b")
	a.Resolve("a")
	assert.Equal(t, deferred.Winner[string]{Index: 1, Value: "b"}, value(t, first))
	assert.Equal(t, 0, value(t, deferred.Any(a.Deferred(), b.Deferred())).Index)

	winner, err := deferred.Any(deferred.NewPromise[int]().Deferred(), deferred.Failed[int](errA)).Wait()
	require.ErrorIs(t, err, errA)
	assert.Equal(t, 1, winner.Index)
}

func TestAnyLeavesNoTraceOnALongLivedInput(t *testing.T) {
	forever := deferred.NewPromise[int]()
	before := testkit.Heap()
	for i := range 20_000 {
		p := deferred.NewPromise[int]()
		d := deferred.Any(forever.Deferred(), p.Deferred())
		p.Resolve(i)
		require.Equal(t, i, value(t, d).Value)
		racing := deferred.Go(t.Context(), func(context.Context) (int, error) { return i, nil })
		require.Equal(t, i, value(t, deferred.Any(racing, forever.Deferred())).Value)
	}
	assert.Less(t, testkit.Heap()-before, int64(256<<10))
	runtime.KeepAlive(forever)
}

func TestLazyStartsOnceAtTheFirstDemand(t *testing.T) {
	type lazy = deferred.Deferred[int]
	for name, demand := range map[string]func(lazy){
		"Wait": func(d lazy) { _, _ = d.Wait() },
		"Done": func(d lazy) { d.Done() },
		"Map":  func(d lazy) { deferred.Map(d, strconv.Itoa) },
		"Any":  func(d lazy) { deferred.Any(d) },
		"All":  func(d lazy) { deferred.All(deferred.NewPromise[int]().Deferred(), d) },
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var calls atomic.Int32
			d := deferred.Lazy(t.Context(), func(context.Context) (int, error) { return int(calls.Add(1)), nil })
			d.Peek()
			_, err := d.Await(testkit.Dead())
			require.ErrorIs(t, err, context.Canceled)
			synctest.Wait()
			require.Zero(t, calls.Load())

			demand(d)
			demand(d)
			synctest.Wait()
			assert.EqualValues(t, 1, calls.Load())
			assert.Equal(t, 1, value(t, d))
		})
	}
}

func TestMisuseNamesItsCause(t *testing.T) {
	one := deferred.Ready(1)
	for message, misuse := range map[string]func(){
		"deferred.Go: nil function":          func() { deferred.Go[int](t.Context(), nil) },
		"deferred.Lazy: nil function":        func() { deferred.Lazy[int](t.Context(), nil) },
		"deferred.Map: nil function":         func() { deferred.Map[int, int](one, nil) },
		"deferred.Bind: nil function":        func() { deferred.Bind[int, int](one, nil) },
		"deferred.Failed: nil error":         func() { deferred.Failed[int](nil) },
		"deferred.Promise.Reject: nil error": func() { deferred.NewPromise[int]().Reject(nil) },
		"deferred.Any: no inputs":            func() { deferred.Any[int]() },
	} {
		assert.PanicsWithValue(t, message, misuse)
	}
	assert.ErrorContains(t, failure(deferred.Deferred[int]{}), "zero Deferred")
}

func TestAFailureUnderLayersThatShareTheirInputsIsListedLinearly(t *testing.T) {
	a := deferred.Failed[int](errors.New("root cause"))
	b := a
	for range 20 {
		both := func() deferred.Deferred[int] { return deferred.Map(deferred.All(a, b), func([]int) int { return 0 }) }
		a, b = both(), both()
	}
	assert.LessOrEqual(t, strings.Count(failure(a).Error(), "root cause"), 40)
}

func TestALoopOfRecursiveBindsKeepsNothingOfEarlierRounds(t *testing.T) {
	var tick *deferred.Promise[int]
	var loop func(int) deferred.Deferred[int]
	loop = func(n int) deferred.Deferred[int] {
		if n < 0 {
			return deferred.Ready(7)
		}
		tick = deferred.NewPromise[int]()
		return deferred.Bind(tick.Deferred(), loop)
	}
	var second deferred.Deferred[int]
	start := deferred.NewPromise[int]()
	whole := deferred.Bind(start.Deferred(), func(int) deferred.Deferred[int] { second = loop(0); return second })
	start.Resolve(0)
	before := testkit.Heap()
	for n := range 20_000 {
		tick.Resolve(n)
	}
	assert.Less(t, testkit.Heap()-before, int64(64<<10))

	both := deferred.All(whole, second)
	require.True(t, second.Peek().IsAbsent())
	tick.Resolve(-1)
	values, err := both.Wait()
	require.NoError(t, err)
	assert.Equal(t, []int{7, 7}, values)
}

func TestAnyStartsEveryLazyInput(t *testing.T) {
	started := make(chan struct{})
	lazy := deferred.Lazy(t.Context(), func(context.Context) (int, error) { close(started); return 1, nil })
	require.NoError(t, failure(deferred.Any(deferred.Ready(0), lazy)))
	<-started
}
