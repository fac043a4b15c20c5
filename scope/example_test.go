package scope_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

func ExampleNew() {
	var sum atomic.Int64
	err := tenure.Use(context.Background(), scope.New(scope.WithLimit(4)), func(_ context.Context, s *scope.Scope) error {
		for i := range int64(100) {
			if err := s.Spawn(func(context.Context) error { sum.Add(i); return nil }); err != nil {
				return err
			}
		}
		return nil // the release waits for the tasks
	})
	fmt.Println(sum.Load(), err)
	// Output: 4950 <nil>
}

func ExampleScope_Spawn() {
	err := tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		_ = s.Spawn(func(context.Context) error { return errors.New("heartbeat failed") })
		<-ctx.Done() // a task's failure cancels the holder
		return nil
	})
	fmt.Println(err)
	// Output: tenure: resource lost: heartbeat failed
}

func ExampleGo() {
	_ = tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		answer, _ := scope.Go(s, func(context.Context) (int, error) { return 42, nil })
		_, giveUp := scope.Go(s, func(ctx context.Context) (int, error) { <-ctx.Done(); return 0, ctx.Err() })
		fmt.Println(answer.Await(ctx))
		giveUp()
		return nil
	})
	// Output: 42 <nil>
}

func ExampleScope_Nest() {
	h, _ := tenure.Open(context.Background(), scope.New())
	handle := func(context.Context) error { return nil } // say, an HTTP handler on net/http's goroutine
	fmt.Println(h.Value().Nest(context.Background(), handle))
	_ = h.Close()
	fmt.Println(h.Value().Nest(context.Background(), handle))
	// Output:
	// <nil>
	// scope: closed
}
