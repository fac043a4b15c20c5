package guide

import (
	"context"
	"fmt"

	"github.com/tenure/tenure"
)

type suspended struct{ tenant string }

func connectIfPaid(tenant string) tenure.Resource[*conn, suspended] {
	return tenure.NewTyped(func(ctx context.Context) (tenure.Result[*conn, suspended], error) {
		if tenant == "overdue" {
			return tenure.Err[*conn](suspended{tenant}), nil
		}
		c, err := dial(ctx, tenant)
		return tenure.Ok[suspended](c), err
	}, func(_ context.Context, c *conn) error { return c.Close() })
}

func Example_refusal() {
	result, err := tenure.UseTyped(ctx, connectIfPaid("overdue"), func(context.Context, *conn) (int, error) {
		return 42, nil
	})
	if err != nil {
		report(err)
	} else if refusal, refused := result.Left(); refused {
		fmt.Println(refusal.tenant, "must pay first")
	} else {
		fmt.Println("the answer is", result.MustRight())
	}
	// Output: overdue must pay first
}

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
