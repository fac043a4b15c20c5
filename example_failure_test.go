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
