package deferred_test

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/tenure/tenure/deferred"
)

func ExampleGo() {
	name := deferred.Go(context.Background(), func(context.Context) (string, error) { return "ada", nil })
	fmt.Println(deferred.Map(name, strings.ToUpper).Wait())
	// Output: ADA <nil>
}

func ExamplePromise() {
	reply := deferred.NewPromise[int]()
	doubled := deferred.Bind(reply.Deferred(), func(n int) deferred.Deferred[int] { return deferred.Ready(2 * n) })
	fmt.Println(doubled.Peek().IsPresent())
	reply.Resolve(21)
	fmt.Println(doubled.Wait())
	// Output:
	// false
	// 42 <nil>
}

func ExampleLazy() {
	config := deferred.Lazy(context.Background(), func(context.Context) (string, error) {
		fmt.Println("loading")
		return "verbose", nil
	})
	fmt.Println("not yet")
	fmt.Println(config.Wait())
	fmt.Println(config.Wait())
	// Output:
	// not yet
	// loading
	// verbose <nil>
	// verbose <nil>
}

func ExampleAll() {
	fmt.Println(deferred.All(deferred.Ready(1), deferred.Ready(2)).Wait())
	// Output: [1 2] <nil>
}

func ExampleAllSettled() {
	outcomes, _ := deferred.AllSettled(deferred.Ready(1), deferred.Failed[int](errors.New("no route"))).Wait()
	for _, outcome := range outcomes {
		fmt.Println(outcome.Get())
	}
	// Output:
	// 1 <nil>
	// 0 no route
}

func ExampleAny() {
	primary, replica := deferred.NewPromise[string](), deferred.NewPromise[string]()
	first := deferred.Any(primary.Deferred(), replica.Deferred())
	replica.Resolve("row")
	winner, _ := first.Wait()
	fmt.Println(winner.Index, winner.Value)
	// Output: 1 row
}
