// Package leases has the mistakes that are made with Renewing, WhileValid and Keep.
package leases

import (
	"context"
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func expiry(*db.Conn) time.Time { return time.Time{} }

func renewals(program context.Context) []db.Resource {
	return []db.Resource{
		tenure.Renewing(db.R, expiry, func(_ context.Context, c *db.Conn) (time.Time, error) {
			return expiry(c), c.Query(program) // want `its time limit or of the release`
		}, tenure.WithBaseContext(program)),
		tenure.Renewing(db.R, expiry, func(ctx context.Context, c *db.Conn) (time.Time, error) {
			db.Work(program, nil)
			return expiry(c), c.Query(ctx)
		}),
	}
}

func perRequest(ctx context.Context) error {
	tenure.Keep(db.R)                                                                                // want `dropped`
	tenure.WhileValid(db.R)                                                                          // want `dropped`
	tenure.RefreshAt(db.R, expiry)                                                                   // want `dropped`
	tenure.Open(ctx, tenure.Keep(db.R))                                                              // want `the Handle is thrown away`
	tenure.Use(ctx, tenure.RefreshAt(tenure.Shared(db.R), expiry), db.Work)                          // want `used once`
	return tenure.Use(ctx, tenure.Keep(db.R), func(ctx context.Context, current db.Resource) error { // want `this Keep is opened for one use of current, so nothing is kept`
		return tenure.Use(ctx, current, db.Work)
	})
}

func forLong(ctx context.Context, jobs []int, serve func(db.Resource) error) {
	tenure.Use(ctx, tenure.WhileValid(tenure.Shared(db.R, tenure.WithMaxAge(time.Hour))), db.Work)
	tenure.Use(ctx, tenure.Keep(tenure.Shared(db.R)), func(ctx context.Context, current db.Resource) error {
		for range jobs {
			tenure.Use(ctx, current, db.Work)
		}
		return nil
	})
	tenure.Use(ctx, tenure.Keep(db.R), func(_ context.Context, current db.Resource) error { return serve(current) })
	tenure.Use(ctx, tenure.Keep(db.R), func(ctx context.Context, _ db.Resource) error { return db.Work(ctx, nil) })
}

func afterARejection(ctx context.Context, table *tenure.Table[string, *db.Conn, error]) error {
	stale := func(*db.Conn) bool { return true }
	return tenure.Use(ctx, table.Get("a"), func(context.Context, *db.Conn) error {
		return table.RefreshIf(ctx, "a", stale) // want `a loss`
	})
}

func delays(kept *tenure.Handle[db.Resource]) []any {
	delayed := func(name string) db.Resource { return tenure.DelayedRelease(db.Connect(name), time.Second) }
	return []any{
		tenure.Memo(delayed, tenure.WithCascade()), // want `keeps nothing warm`
		tenure.Memo(delayed, tenure.WithLingerFunc(func(string) time.Duration { return time.Minute })),
		tenure.Shared(tenure.DelayedRelease(kept.Value(), time.Second)),
		tenure.Bind(tenure.Keep(db.R), func(current db.Resource) db.Resource {
			return tenure.Shared(tenure.DelayedRelease(current, time.Second))
		}),
	}
}
