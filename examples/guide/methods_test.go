//go:build go1.27

package guide

import (
	"context"
	"fmt"

	"github.com/tenure/tenure"
)

type stock struct{ tx *tx }

func newStock(t *tx) stock { return stock{t} }

func Example_methods() {
	inStock := connect("acme").Bind(transaction).Map(newStock)
	report(tenure.Use(ctx, inStock, func(context.Context, stock) error {
		fmt.Println("count the stock")
		return nil
	}))
	// Output:
	// dial acme
	// begin
	// count the stock
	// commit
	// close acme
}
