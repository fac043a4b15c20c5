// Values gives constants to functions and options, and prints the number of each line that panics.
package main

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"example.com/misuse/db"
	"github.com/benbjohnson/clock"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

func try(f func()) {
	_, _, line, _ := runtime.Caller(1)
	defer func() {
		if recover() != nil {
			fmt.Println(line)
		}
	}()
	f()
}

func task(context.Context) error { return nil }

func linger[K comparable](K) time.Duration { return 1 }

func generic[K comparable]() any { return tenure.Memo(db.Connect, tenure.WithLingerFunc(linger[K])) }

func guarded() (options []tenure.Option) {
	const first, limit = 2, 1
	if first <= limit {
		options = append(options, tenure.WithFailureBackoff(first, limit))
	}
	return options
}

func main() {
	r := tenure.Return[error](1)

	try(func() { tenure.WithFailureBackoff(time.Minute, time.Second) }) // want `WithFailureBackoff would panic: its argument first must not exceed limit`
	try(func() { tenure.WithFailureBackoff(0, 1) })                     // want `first must be positive`
	try(func() { tenure.WithFailureBackoff(linger(0), 0) })             // want `limit must be positive`
	try(func() { tenure.WithLinger(-time.Second) })                     // want `d must not be negative`
	try(func() { tenure.WithMaxAge(-1) })                               // want `negative`
	try(func() { tenure.WithMaxAgeJitter(-1) })                         // want `negative`
	try(func() { tenure.WithRefreshAhead(-1) })                         // want `negative`
	try(func() { tenure.WithCapacity(0) })                              // want `positive`
	try(func() { tenure.Exponential(0, 1, 1) })                         // want `tries must be positive`
	try(func() { tenure.Exponential(1, -1, 1) })                        // want `first must not be negative`
	try(func() { tenure.Exponential(1, 2, 1) })                         // want `exceed`
	try(func() { tenure.Exponential(1, linger(0), -1) })                // want `limit must not be negative`
	try(func() { executor.WithQueueLimit(0) })                          // want `positive`
	try(func() { executor.WithIdleTimeout(-1) })                        // want `negative`
	try(func() { _ = executor.Pool(0) })                                // want `positive`
	try(func() { _ = executor.Every(1, 0, task) })                      // want `period must be positive`
	try(func() { limit.NewSemaphore(-1) })                              // want `negative`
	try(func() { scope.WithLimit(0) })                                  // want `positive`
	try(func() { service.WithGrace(0) })                                // want `positive`
	try(func() { tenuretest.Advance(clock.NewMock(), -1) })             // want `negative`

	try(func() { tenure.WithFailureBackoff(1, 1); tenure.WithCapacity(1); tenure.Exponential(1, 0, 0) })
	try(func() {
		tenure.WithLinger(0)
		tenure.WithMaxAge(0)
		tenure.WithMaxAgeJitter(0)
		tenure.WithRefreshAhead(0)
	})
	try(func() {
		executor.WithQueueLimit(1)
		executor.WithIdleTimeout(0)
		_, _ = executor.Pool(1), executor.Every(0, 1, task)
	})
	try(func() {
		limit.NewSemaphore(0)
		scope.WithLimit(1)
		service.WithGrace(1)
		tenuretest.Advance(clock.NewMock(), 0)
	})
	try(func() { guarded() })

	try(func() { tenure.WithClock(nil) })           // want `WithClock would panic on nil; leave the option out`
	try(func() { tenure.WithErrorHandler(nil) })    // want `nil`
	try(func() { tenure.WithScope(nil) })           // want `nil`
	try(func() { tenure.WithBaseContext(nil) })     // want `nil`
	try(func() { tenure.WithLingerFunc[int](nil) }) // want `nil`
	try(func() { tenure.WithObserver("", nil) })    // want `nil`
	try(func() { executor.WithClock(nil) })         // want `nil`
	try(func() { executor.WithErrorHandler(nil) })  // want `nil`
	try(func() { _ = scope.New(scope.Option{}) })   // want `New would panic on a zero Option`
	try(func() { service.WithClock(nil) })          // want `nil`

	try(func() { _ = tenure.Shared(r, tenure.WithMaxAgeJitter(1)) })                       // want `WithMaxAgeJitter needs a WithMaxAge that is at least as long, so Shared would panic`
	try(func() { _ = tenure.Shared(r, tenure.WithMaxAge(1), tenure.WithMaxAgeJitter(2)) }) // want `at least as long`
	try(func() { _ = tenure.Keep(r, tenure.WithMaxAge(2), tenure.WithRefreshAhead(2)) })   // want `WithRefreshAhead needs a WithMaxAge that is longer, or none, so Keep would panic`
	try(func() {
		_ = tenure.Shared(r, tenure.WithMaxAge(2), tenure.WithMaxAgeJitter(2), tenure.WithRefreshAhead(1))
	})
	try(func() { _ = tenure.Shared(r, tenure.WithMaxAge(1), tenure.WithRefreshAhead(2), tenure.WithMaxAge(0)) })

	try(func() { _ = tenure.Keep(r, tenure.WithLinger(1)) }) // want `does not apply`
	try(func() { _ = tenure.Keep(r, tenure.WithLinger(1), tenure.WithLinger(0)) })

	try(func() { _ = tenure.Memo(db.Connect, tenure.WithLingerFunc(linger[int])) })               // want `this WithLingerFunc takes keys of type int, so Memo would panic; its keys are of type string`
	try(func() { _ = tenure.NewTable[int, int, error](nil, tenure.WithLingerFunc(linger[any])) }) // want `type int$`
	try(func() { _ = tenure.Shared(r, tenure.WithLingerFunc(linger[string])) })                   // want `type struct{}`
	try(func() { _ = tenure.Shared(r, tenure.WithLingerFunc(linger[tenure.Unit])) })
	try(func() { _ = tenure.Memo(db.Connect, tenure.WithLingerFunc(linger[int]), tenure.WithLinger(1)) })
	try(func() { generic[string]() })
}
