package main

import (
	"context"
	"net/url"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// A pool is a pgx pool that gives up after one failed dial. Left alone, a pgx pool
// dials a dead server once for every request, and no backoff around it would notice.
type pool struct {
	*pgxpool.Pool
	alive context.Context // ends with the first failed dial as its cause
}

// openPool connects with the tenant's current login, and checks that it works.
func openPool(ctx context.Context, s settings, tenant string) (*pool, error) {
	config, err := pgxpool.ParseConfig(s.database)
	if err != nil {
		return nil, err
	}
	// The name comes from a URL. It is never put into the connection string or into SQL.
	config.ConnConfig.RuntimeParams["application_name"] = "tenant " + url.PathEscape(tenant)
	logins, err := readLogins(s.logins)
	if err != nil {
		return nil, err
	}
	if l, ok := logins[tenant]; ok {
		config.ConnConfig.User, config.ConnConfig.Password = l.User, l.Password
	}

	alive, fail := context.WithCancelCause(context.Background())
	config.ConnConfig.Tracer = onFailedDial(fail)
	config.BeforeConnect = func(context.Context, *pgx.ConnConfig) error { return context.Cause(alive) }
	connections, err := pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := connections.Ping(ctx); err != nil {
		connections.Close()
		return nil, err
	}
	return &pool{connections, alive}, nil
}

// awaitFailedDial returns the error of the pool's first failed dial, or nil if ctx ends first.
func awaitFailedDial(ctx context.Context, p *pool) error {
	select {
	case <-p.alive.Done():
		return context.Cause(p.alive)
	case <-ctx.Done():
		return nil
	}
}

func (p *pool) Close() error {
	p.Pool.Close()
	return nil
}

// onFailedDial is a pgx.ConnectTracer. pgx also requires it to be a pgx.QueryTracer.
type onFailedDial func(error)

func (f onFailedDial) TraceConnectEnd(_ context.Context, data pgx.TraceConnectEndData) {
	if data.Err != nil {
		f(data.Err)
	}
}

func (onFailedDial) TraceConnectStart(ctx context.Context, _ pgx.TraceConnectStartData) context.Context {
	return ctx
}

func (onFailedDial) TraceQueryStart(ctx context.Context, _ *pgx.Conn, _ pgx.TraceQueryStartData) context.Context {
	return ctx
}

func (onFailedDial) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {}
