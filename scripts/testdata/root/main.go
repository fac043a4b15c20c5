// A consumer of every package of the root module.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/limit"
	_ "github.com/tenure/tenure/tenuretest"
)

func main() {
	pool := tenure.Bind(limit.NewSemaphore(1).Permit(1), func(tenure.Unit) tenure.Resource[executor.Executor, error] {
		return executor.Pool(1)
	})
	shared := tenure.Shared(pool, tenure.WithObserver("pool", inspect.NewInventory()))
	err := tenure.Use(context.Background(), shared, func(ctx context.Context, e executor.Executor) error {
		return executor.Post(ctx, e, func(context.Context) error { fmt.Println("ok"); return nil })
	})
	if err != nil {
		log.Fatal(err)
	}
}
