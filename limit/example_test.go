package limit_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
)

func ExampleSemaphore() {
	memory := limit.NewSemaphore(1024)
	_ = tenure.Use(context.Background(), memory.Permit(1000), func(ctx context.Context, _ tenure.Unit) error {
		_, err := tenure.Open(ctx, memory.Slot(100))
		fmt.Println(errors.Is(err, limit.ErrFull))
		return nil
	})
	// Output: true
}

// A producer and a consumer share a queue with room for two.
func ExampleCond() {
	var (
		mu      limit.Mutex
		changed = limit.NewCond(&mu)
		queue   []int
	)
	// when waits for ready, and then changes the queue.
	when := func(ctx context.Context, ready func() bool, change func()) error {
		return tenure.Use(ctx, mu.Permit(), func(ctx context.Context, _ tenure.Unit) error {
			if err := changed.WaitUntil(ctx, ready); err != nil {
				return err
			}
			change()
			changed.Broadcast()
			return nil
		})
	}
	produce := func(ctx context.Context) (err error) {
		for i := 1; i <= 5 && err == nil; i++ {
			err = when(ctx, func() bool { return len(queue) < 2 }, func() { queue = append(queue, i*i) })
		}
		return err
	}
	consume := func(ctx context.Context) (err error) {
		for i := 1; i <= 5 && err == nil; i++ {
			err = when(ctx, func() bool { return len(queue) > 0 }, func() { fmt.Print(queue[0], " "); queue = queue[1:] })
		}
		return err
	}
	fmt.Println(tenure.Use(context.Background(), scope.New(), func(_ context.Context, s *scope.Scope) error {
		return errors.Join(s.Spawn(consume), s.Spawn(produce))
	}))
	// Output: 1 4 9 16 25 <nil>
}
