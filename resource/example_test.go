package resource_test

import (
	"context"
	"fmt"
	"path/filepath"
	"runtime"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/resource"
)

// afterRelease is a new combinator: r, with f called once it has been released.
func afterRelease[A, E any](r resource.Resource[A, E], f func()) resource.Resource[A, E] {
	return resource.Define(func(ctx context.Context) (resource.Result[*resource.Handle[A], E], error) {
		result, err := resource.AcquireSync(ctx, r)
		if err != nil || result.IsLeft() {
			return result, err
		}
		inner := result.MustRight()
		return tenure.Ok[E](resource.NewHandle(inner.Value(), func(ctx context.Context, exit error) error {
			defer f()
			return inner.CloseWith(ctx, exit)
		}, inner)), nil
	})
}

func ExampleDefine() {
	r := afterRelease(tenure.Return[error]("value"), func() { fmt.Println("released") })
	_ = tenure.Use(context.Background(), r, func(_ context.Context, v string) error {
		fmt.Println("using", v)
		return nil
	})
	// Output:
	// using value
	// released
}

func ExampleResource_Acquire() {
	ctx := context.Background()
	result, err := tenure.Return[string](42).Acquire(ctx).Await(ctx)
	if err != nil {
		return // cancelled or broken; nothing is held
	}
	if h, ok := result.Right(); ok {
		fmt.Println(h.Value())
		fmt.Println(h.Release(ctx).Wait())
	}
	// Output:
	// 42
	// {} <nil>
}

func ExampleReportLeaks() {
	leaks := make(chan runtime.Frame, 1)
	stop := resource.ReportLeaks(func(at runtime.Frame) { leaks <- at })
	defer stop()

	sessions := map[string]*tenure.Handle[string]{}
	sessions["ada"], _ = tenure.Open(context.Background(), tenure.Return[error]("a session"))
	delete(sessions, "ada") // without a Close
	for len(leaks) == 0 {
		runtime.GC()
	}
	fmt.Println("leaked in", filepath.Base((<-leaks).File))
	// Output: leaked in example_test.go
}
