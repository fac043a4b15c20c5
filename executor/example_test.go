package executor_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/tenuretest"
)

// Count the even numbers of a slice, a chunk at a time.
func ExamplePool() {
	numbers := make([]int, 10_000)
	for i := range numbers {
		numbers[i] = i * i
	}
	_ = tenure.Use(context.Background(), executor.Pool(4), func(ctx context.Context, pool executor.Executor) error {
		var counts []deferred.Deferred[int]
		for i := 0; i < len(numbers); i += 1000 {
			counts = append(counts, executor.Submit(ctx, pool, func(context.Context) (even int, _ error) {
				for _, n := range numbers[i : i+1000] {
					even += 1 - n%2
				}
				return even, nil
			}))
		}
		parts, err := deferred.All(counts...).Await(ctx)
		total := 0
		for _, part := range parts {
			total += part
		}
		fmt.Println(total, "even numbers")
		return err
	})
	// Output: 5000 even numbers
}

// fibonacci forks by submitting and joins by binding. No task waits for another,
// so one worker is enough.
func fibonacci(ctx context.Context, e executor.Executor, n int) deferred.Deferred[int] {
	if n < 2 {
		return deferred.Ready(n)
	}
	forked := executor.Submit(ctx, e, func(ctx context.Context) (deferred.Deferred[[]int], error) {
		return deferred.All(fibonacci(ctx, e, n-1), fibonacci(ctx, e, n-2)), nil
	})
	return deferred.Bind(forked, func(halves deferred.Deferred[[]int]) deferred.Deferred[int] {
		return deferred.Map(halves, func(h []int) int { return h[0] + h[1] })
	})
}

func ExampleSubmit_forkJoin() {
	_ = tenure.Use(context.Background(), executor.Pool(1), func(ctx context.Context, pool executor.Executor) error {
		fmt.Println(fibonacci(ctx, pool, 15).Await(ctx))
		return nil
	})
	// Output: 610 <nil>
}

func ExamplePost() {
	logged := executor.WithErrorHandler(func(err error) { fmt.Println("handler:", err) })
	_ = tenure.Use(context.Background(), executor.Serial(logged), func(ctx context.Context, e executor.Executor) error {
		return executor.Post(ctx, e, func(context.Context) error { return errors.New("oops") })
	})
	// Output: handler: oops
}

func ExampleManual() {
	_ = tenure.Use(context.Background(), executor.Manual(), func(ctx context.Context, m *executor.ManualExecutor) error {
		length := executor.Then(ctx, m, deferred.Ready("four"), func(_ context.Context, s string) (int, error) { return len(s), nil })
		fmt.Println(m.Len(), length.Peek().IsPresent())
		m.RunOne()
		fmt.Println(length.Wait())
		return nil
	})
	// Output:
	// 1 false
	// 4 <nil>
}

// A C library that must be opened, called and closed on one thread.
func ExampleOn() {
	library := tenure.New(
		func(context.Context) (string, error) { fmt.Println("init"); return "GL", nil },
		func(context.Context, string) error { fmt.Println("terminate"); return nil })

	_ = tenure.Use(context.Background(), executor.Serial(executor.WithLockedThread()), func(ctx context.Context, thread executor.Executor) error {
		return tenure.Use(ctx, executor.On(thread, library), func(ctx context.Context, gl string) error {
			return executor.Post(ctx, thread, func(context.Context) error { fmt.Println("draw with", gl); return nil })
		})
	})
	// Output:
	// init
	// draw with GL
	// terminate
}

func ExampleEvery() {
	mock := clock.NewMock()
	heartbeat := executor.Every(time.Second, 10*time.Second, func(context.Context) error {
		fmt.Println("beat at", mock.Now().Unix())
		return nil
	}, executor.WithClock(mock))

	_ = tenure.Use(context.Background(), heartbeat, func(_ context.Context, timer *executor.Timer) error {
		tenuretest.Advance(mock, 15*time.Second)
		err := timer.SetPeriod(30 * time.Second)
		tenuretest.Advance(mock, 30*time.Second)
		return err
	})
	tenuretest.Advance(mock, time.Hour) // released, so silent
	// Output:
	// beat at 1
	// beat at 11
	// beat at 41
}

func ExampleDelay() {
	mock := clock.NewMock()
	later := executor.Delay(context.Background(), time.Minute, executor.WithClock(mock))
	fmt.Println(later.Peek().IsPresent())
	tenuretest.Advance(mock, time.Minute)
	fmt.Println(later.Peek().IsPresent())
	// Output:
	// false
	// true
}
