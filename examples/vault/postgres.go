package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const invalidAuthorization = "28" // the class of PostgreSQL's codes for a refused login

// A pool is a pgx pool that notices when its login stops working. If a lease is revoked,
// that is much sooner than the next renewal.
type pool struct {
	*pgxpool.Pool
	tenant  string
	refused chan error
}

// openPool returns a pool on the tenant's database that has answered a ping.
func openPool(ctx context.Context, server string, l lease) (*pool, error) {
	config, err := pgxpool.ParseConfig(server)
	if err != nil {
		return nil, err
	}
	p := &pool{tenant: l.tenant, refused: make(chan error, 1)}
	login := config.ConnConfig
	login.Database, login.User, login.Password = l.tenant, l.user, l.password
	staysOpen := login.OnPgError
	login.OnPgError = func(conn *pgconn.PgConn, e *pgconn.PgError) bool {
		if strings.HasPrefix(e.Code, invalidAuthorization) {
			select {
			case p.refused <- e:
			default:
			}
		}
		return staysOpen(conn, e)
	}

	p.Pool, err = pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	err = p.Ping(ctx)
	if err != nil {
		p.Pool.Close()
		return nil, err
	}
	return p, nil
}

// awaitRefusedLogin returns the first refusal of the pool's login, or nil if ctx ends first.
func awaitRefusedLogin(ctx context.Context, p *pool) error {
	select {
	case err := <-p.refused:
		return fmt.Errorf("the login for %s: %w", p.tenant, err)
	case <-ctx.Done():
		return nil
	}
}

func (p *pool) Close() error {
	p.Pool.Close()
	return nil
}
