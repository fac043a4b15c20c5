package result

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func wrong(ctx context.Context) error {
	tenure.UseTyped(ctx, db.R, db.Count)                          // want `the Result of UseTyped is thrown away, so a refusal would pass for success; look at its Left, or write Use if the refusal is an error`
	go tenure.UseTyped(ctx, db.R, db.Count)                       // want `thrown away`
	_, _ = tenure.With(ctx, db.R, db.Count).Await(ctx)            // want `the Result of With`
	tenure.With(ctx, db.R, db.Count)                              // want `With runs on a new goroutine and its Deferred is thrown away, so nobody waits for the work or hears of a failure; Await it, write Use, or write _ = With\(…\) if nobody needs to wait`
	_, err := tenure.UseTyped[*db.Conn, int](ctx, db.R, db.Count) // want `thrown away`
	return err
}

func right(ctx context.Context) (tenure.Result[int, error], error) {
	if result, _ := tenure.UseTyped(ctx, db.R, db.Count); result.IsLeft() {
		return result, nil
	}
	_ = tenure.With(ctx, db.R, db.Count)
	_ = tenure.Use(ctx, db.R, db.Work)
	return tenure.UseTyped(ctx, db.R, db.Count)
}
