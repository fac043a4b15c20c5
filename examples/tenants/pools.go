package main

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/scope"
)

// pools has a pool of connections for each tenant that is in use. Refresh rotates one.
type pools = tenure.Table[string, *pool, error]

func newPools(s settings, owner *scope.Scope) *pools {
	return tenure.NewTable(func(tenant string) tenure.Resource[*pool, error] {
		opened := tenure.FromCloser(func(ctx context.Context) (*pool, error) { return openPool(ctx, s, tenant) })
		return tenure.Watch(tenure.Timeout(opened, s.openTime), awaitFailedDial)
	},
		tenure.WithCapacity(s.capacity), // the pool that has been idle longest makes room
		tenure.WithLinger(s.linger),
		tenure.WithFailureBackoff(s.firstPause, s.longestPause),
		tenure.WithScope(owner), // closes the idle pools at exit
		tenure.WithObserver("pool", inspect.Logger(s.log, inspect.WithKeys())))
}

// transaction holds the tenant's pool and a transaction on it, which is committed if
// the use succeeds and rolled back if it fails.
func transaction(s settings, all *pools, tenant string) tenure.Resource[pgx.Tx, error] {
	return tenure.Bind(all.Get(tenant), func(p *pool) tenure.Resource[pgx.Tx, error] {
		tx := tenure.Bracket(p.Begin, func(ctx context.Context, tx pgx.Tx, exit error) error {
			if exit == nil {
				return tx.Commit(ctx)
			}
			// pgx closes the connection of a query that is cancelled, and the server then rolls back by itself.
			err := tx.Rollback(ctx)
			if errors.Is(err, pgconn.ErrConnClosed) {
				return nil
			}
			return err
		})
		return tenure.CloseTimeout(tx, s.requestTime)
	})
}
