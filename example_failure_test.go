package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tenure/tenure"
)

// hanging is a resource whose open ends only with its context.
var hanging = tenure.New(func(ctx context.Context) (string, error) {
	<-ctx.Done()
	return "", ctx.Err()
}, func(context.Context, string) error { return nil })

func ExamplePar2() {
	both := tenure.Par2(hanging, tenure.Fail[int](errors.New("cache is down")), func(db string, cache int) string {
		return fmt.Sprint(db, cache)
	})
	fmt.Println(tenure.Use(context.Background(), both, show))
	// Output: cache is down
}

func ExampleRace() {
	_ = tenure.Use(context.Background(), tenure.Race(hanging, loud("replica")), show)
	// Output:
	// open replica
	// use replica
	// close replica
}

func ExampleRecover() {
	premium := tenure.Fail[string](errors.New("no premium seat"))
	seat := tenure.Recover(premium, func(error) tenure.Resource[string, error] { return loud("basic seat") })
	_ = tenure.Use(context.Background(), seat, show)
	// Output:
	// open basic seat
	// use basic seat
	// close basic seat
}

func ExampleTimeout() {
	err := tenure.Use(context.Background(), tenure.Timeout(hanging, time.Millisecond), show)
	fmt.Println(errors.Is(err, context.DeadlineExceeded))
	// Output: true
}

func ExampleRetry() {
	errBusy, tries := errors.New("busy"), 0
	flaky := tenure.New(func(context.Context) (int, error) {
		if tries++; tries < 3 {
			return 0, errBusy
		}
		return tries, nil
	}, func(context.Context, int) error { return nil })

	_ = tenure.Use(context.Background(), tenure.Retry(flaky, tenure.RetryPolicy{
		Backoff: tenure.Exponential(5, time.Millisecond, time.Second),
		If:      func(err error) bool { return errors.Is(err, errBusy) },
	}), show)
	// Output: use 3
}

func ExampleWatch() {
	revoked := make(chan error)
	licence := tenure.Watch(loud("licence"), func(ctx context.Context, _ string) error {
		select {
		case err := <-revoked:
			return err
		case <-ctx.Done():
			return nil
		}
	})
	err := tenure.Use(context.Background(), licence, func(ctx context.Context, _ string) error {
		revoked <- errors.New("revoked")
		<-ctx.Done()
		return nil
	})
	fmt.Println(errors.Is(err, tenure.ErrLost), err)
	// Output:
	// open licence
	// close licence
	// true tenure: resource lost: revoked
}

type printer struct{}

func (printer) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	return ctx, func(e tenure.Event) { fmt.Println(a.Name(), e.Kind) }
}

func ExampleObserve() {
	_ = tenure.Use(context.Background(), tenure.Observe(tenure.Return[error]("conn"), "db", printer{}), show)
	// Output:
	// db opened
	// use conn
	// db closing
	// db closed
}

func ExampleFallback() {
	primary := tenure.Timeout(loud("primary"), 0)
	_ = tenure.Use(context.Background(), tenure.Fallback(primary, func(err error) tenure.Resource[string, error] {
		fmt.Println(err)
		return loud("replica")
	}), show)
	// Output:
	// tenure: not acquired within 0s: context deadline exceeded
	// open replica
	// use replica
	// close replica
}

func ExampleNewTyped() {
	seat := tenure.NewTyped(func(context.Context) (tenure.Result[string, int], error) { return tenure.Err[string](403), nil }, nop)
	result, err := tenure.UseTyped(context.Background(), seat, func(_ context.Context, s string) (string, error) { return s, nil })
	fmt.Println(result.MustLeft(), err)
	// Output: 403 <nil>
}

func ExampleAsRefusal() {
	seat := tenure.Fallback(tenure.Fail[string](403), func(err error) tenure.Resource[string, int] {
		fmt.Println(tenure.AsRefusal[int](err))
		return tenure.Return[int]("a guest's seat")
	})
	result, err := tenure.UseTyped(context.Background(), seat, func(_ context.Context, s string) (string, error) { return s, nil })
	if s, ok := result.Right(); ok && err == nil {
		fmt.Println(s)
	}
	// Output:
	// 403 true
	// a guest's seat
}

func ExampleCloseTimeout() {
	stuck := tenure.New(func(context.Context) (string, error) { return "queue", nil },
		func(ctx context.Context, _ string) error { <-ctx.Done(); return ctx.Err() })
	err := tenure.Use(context.Background(), tenure.All(loud("db"), tenure.CloseTimeout(stuck, time.Millisecond)), show)
	fmt.Println(errors.Is(err, context.DeadlineExceeded))
	// Output:
	// open db
	// use [db queue]
	// close db
	// true
}

// waits is a WaitObserver that passes each wait to a channel.
type waits struct {
	tenure.Observer
	begun chan tenure.Wait
}

func (o waits) BeginWait(_ *tenure.Activation, w tenure.Wait) (end func()) {
	o.begun <- w
	return nil
}

func ExampleWaitObserver() {
	observer := waits{tenure.Observers(), make(chan tenure.Wait, 1)}
	db := tenure.Shared(tenure.Fail[string](errors.New("refused")),
		tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithObserver("db", observer))
	_ = tenure.Use(context.Background(), db, show)
	w := <-observer.begun
	fmt.Println(w.Reason, "after:", w.Err)
	// Output: backoff after: refused
}
