// Panics gives each option, alone, to each function that takes options, and prints whether that panics.
package main

import (
	"context"
	"fmt"
	"time"

	"example.com/misuse/db"
	"github.com/benbjohnson/clock"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/scope"
)

func try[O any](pkg string, options map[string]O, functions map[string]func(O)) {
	for option, o := range options {
		for function, f := range functions {
			func() {
				defer func() { fmt.Printf("%s.%s %[1]s.%[3]s %v\n", pkg, option, function, recover() != nil) }()
				f(o)
			}()
		}
	}
}

func main() {
	ctx, r, observer := context.Background(), tenure.Return[error](new(db.Conn)), tenure.Observers()
	owner, _ := tenure.Open(ctx, scope.New())
	defer owner.Close()
	produce := func(context.Context, *db.Conn, func(int) bool) error { return nil }
	expiry := func(*db.Conn) time.Time { return time.Time{} }
	renew := func(context.Context, *db.Conn) (time.Time, error) { return time.Time{}, nil }
	task := func(context.Context) error { return nil }

	try("tenure", map[string]tenure.Option{
		"WithBaseContext":    tenure.WithBaseContext(ctx),
		"WithCapacity":       tenure.WithCapacity(1),
		"WithCascade":        tenure.WithCascade(),
		"WithLingerFunc":     tenure.WithLingerFunc(func(string) time.Duration { return 1 }),
		"WithClock":          tenure.WithClock(clock.New()),
		"WithErrorHandler":   tenure.WithErrorHandler(func(error) {}),
		"WithFailFast":       tenure.WithFailFast(),
		"WithFailureBackoff": tenure.WithFailureBackoff(1, 1),
		"WithLinger":         tenure.WithLinger(1),
		"WithMaxAge":         tenure.WithMaxAge(1),
		"WithMaxAgeJitter":   tenure.WithMaxAgeJitter(1),
		"WithObserver":       tenure.WithObserver("", observer),
		"WithRefreshAhead":   tenure.WithRefreshAhead(1),
		"WithScope":          tenure.WithScope(owner.Value()),
	}, map[string]func(tenure.Option){
		"CloseTimeout":   func(o tenure.Option) { _ = tenure.CloseTimeout(r, 1, o) },
		"DelayedRelease": func(o tenure.Option) { _ = tenure.DelayedRelease(r, 1, o) },
		"Generate":       func(o tenure.Option) { _ = tenure.Generate(ctx, r, produce, o) },
		"Keep":           func(o tenure.Option) { _ = tenure.Keep(r, o) },
		"WhileValid":     func(o tenure.Option) { _ = tenure.WhileValid(r, o) },
		"Renewing":       func(o tenure.Option) { _ = tenure.Renewing(r, expiry, renew, o) },
		"Memo":           func(o tenure.Option) { _ = tenure.Memo(db.Connect, o) },
		"NewTable":       func(o tenure.Option) { _ = tenure.NewTable(db.Connect, o) },
		"Observe":        func(o tenure.Option) { _ = tenure.Observe(r, "", observer, o) },
		"Retry": func(o tenure.Option) {
			_ = tenure.Retry(r, tenure.RetryPolicy{Backoff: tenure.Exponential(1, 0, 0)}, o)
		},
		"Shared":  func(o tenure.Option) { _ = tenure.Shared(r, o) },
		"Timeout": func(o tenure.Option) { _ = tenure.Timeout(r, 1, o) },
	})
	try("executor", map[string]executor.Option{
		"WithClock":        executor.WithClock(clock.New()),
		"WithErrorHandler": executor.WithErrorHandler(func(error) {}),
		"WithIdleTimeout":  executor.WithIdleTimeout(1),
		"WithLockedThread": executor.WithLockedThread(),
		"WithQueueLimit":   executor.WithQueueLimit(1),
	}, map[string]func(executor.Option){
		"After":   func(o executor.Option) { _ = executor.After(1, task, o) },
		"Delay":   func(o executor.Option) { _ = executor.Delay(ctx, 1, o) },
		"Every":   func(o executor.Option) { _ = executor.Every(1, 1, task, o) },
		"Inline":  func(o executor.Option) { _ = executor.Inline(o) },
		"Manual":  func(o executor.Option) { _ = executor.Manual(o) },
		"PerTask": func(o executor.Option) { _ = executor.PerTask(o) },
		"Pool":    func(o executor.Option) { _ = executor.Pool(1, o) },
		"Serial":  func(o executor.Option) { _ = executor.Serial(o) },
	})
}
