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
