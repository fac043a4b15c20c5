package guide

import (
	"context"
	"fmt"

	"github.com/tenure/tenure"
)

func order(tenant string) tenure.Resource[*tx, suspended] {
	return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[suspended]) (*tx, error) {
		c, err := tenure.HoldTyped(ctx, f, connectIfPaid(tenant))
		if err != nil {
			return nil, err
		}
		return tenure.Hold(ctx, f.Frame, transaction(c))
	})
}

func Example_refusalInSteps() {
	for _, tenant := range []string{"acme", "overdue"} {
		result, err := tenure.UseTyped(ctx, order(tenant), func(context.Context, *tx) (int, error) { return 42, nil })
		report(err)
		fmt.Println(tenant, "refused:", result.IsLeft())
	}
	// Output:
	// dial acme
	// begin
	// commit
	// close acme
	// acme refused: false
	// overdue refused: true
}
