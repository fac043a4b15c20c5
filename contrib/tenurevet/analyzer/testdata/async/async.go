package async

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

func count(ctx context.Context, c *db.Conn) tenure.Deferred[int] {
	return deferred.Go(ctx, func(ctx context.Context) (int, error) { return db.Count(ctx, c) })
}

func wrong(ctx context.Context) error {
	tenure.UseAsync(ctx, db.R, count)                  // want `UseAsync runs on a new goroutine`
	_, err := tenure.UseAsync(ctx, db.R, count).Wait() // want `the Result of UseAsync is thrown away`
	return err
}

func outerContext(ctx context.Context) tenure.Deferred[tenure.Result[int, error]] {
	return tenure.UseAsync(ctx, db.R, func(_ context.Context, c *db.Conn) tenure.Deferred[int] {
		if err := c.Query(ctx); err != nil { // want `ctx`
			return deferred.Failed[int](err)
		}
		return deferred.Ready(1)
	})
}

var working *db.Conn

func right(ctx context.Context, done tenure.Deferred[int]) tenure.Deferred[tenure.Result[int, error]] {
	return tenure.UseAsync(ctx, db.R, func(_ context.Context, c *db.Conn) tenure.Deferred[int] {
		working = c
		return done
	})
}

func outerContextForTheWork(ctx context.Context) []any {
	return []any{
		tenure.UseAsync(ctx, db.R, func(_ context.Context, c *db.Conn) tenure.Deferred[int] {
			return count(ctx, c) // want `a loss`
		}),
		tenure.UseAsync(ctx, db.R, func(_ context.Context, c *db.Conn) tenure.Deferred[int] {
			deferred.Go(ctx, func(context.Context) (int, error) { return 0, nil })                      // it may outlive the use
			return deferred.Go(ctx, func(ctx context.Context) (int, error) { return db.Count(ctx, c) }) // want `a loss`
		}),
	}
}
