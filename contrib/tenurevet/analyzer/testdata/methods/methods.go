//go:build go1.27

package methods

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func same(c *db.Conn) *db.Conn { return c }

func wrong(ctx context.Context) db.Resource {
	db.R.Map(same)                                                                    // want `dropped`
	db.R.Map[*db.Conn](same)                                                          // want `dropped`
	tenure.Use(ctx, tenure.Shared(db.R).Map[*db.Conn](same), db.Work)                 // want `used once`
	tenure.Use(ctx, tenure.Return[error]("a").Bind(tenure.Memo(db.Connect)), db.Work) // want `used once`
	return tenure.DoTyped(func(_ context.Context, f *tenure.TypedFrame[error]) (*db.Conn, error) {
		f.Hold(ctx, db.R)                            // want `a loss`
		return f.HoldTyped(ctx, tenure.Shared(db.R)) // want `a loss` `used once`
	})
}

func right() db.Resource {
	return tenure.Shared(tenure.DelayedRelease(tenure.Shared(db.R).Map(same), 1)).Map(same)
}
