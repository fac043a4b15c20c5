package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	tooManyConnections = "53300"     // PostgreSQL's code for a login that is over a limit
	goodbyeTime        = time.Second // how long the connections of a pool have to close cleanly
)

// A pool is a pgx pool that gives up after one failed dial. Left alone, a pgx pool
// dials a dead server once for every request, and no backoff around it would notice.
type pool struct {
	*pgxpool.Pool
	alive context.Context // ends with the first failed dial as its cause
	cut   func()          // closes all its sockets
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
	l, err := logins.of(tenant)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.logins, err)
	}
	if l != nil {
		config.ConnConfig.User, config.ConnConfig.Password = l.User, l.Password
	}

	return connect(ctx, config)
}

// connect returns a pool that has answered a ping. It returns as soon as ctx ends.
func connect(ctx context.Context, config *pgxpool.Config) (*pool, error) {
	alive, fail := context.WithCancelCause(context.Background())
	config.ConnConfig.Tracer = onFailedDial(fail)
	config.BeforeConnect = func(context.Context, *pgx.ConnConfig) error { return context.Cause(alive) }
	p := &pool{alive: alive}
	config.ConnConfig.DialFunc, p.cut = cuttable(config.ConnConfig.DialFunc)

	var err error
	p.Pool, err = pgxpool.NewWithConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	if err := p.Ping(ctx); err != nil {
		p.cut()
		p.Pool.Close()
		return nil, err
	}
	return p, nil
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

// Close closes the connections. Left alone, pgx would wait 15 seconds for a server that has gone silent.
func (p *pool) Close() error {
	defer time.AfterFunc(goodbyeTime, p.cut).Stop()
	p.Pool.Close()
	return nil
}

// onFailedDial is a pgx.ConnectTracer. pgx also requires it to be a pgx.QueryTracer.
type onFailedDial func(error)

func (f onFailedDial) TraceConnectEnd(ctx context.Context, data pgx.TraceConnectEndData) {
	// When one of the dials for pool_min_conns fails, pgx cancels the others. They say nothing about the server.
	if errors.Is(ctx.Err(), context.Canceled) {
		return
	}
	// A server that is full is healthy, and so are the connections that the pool has. If this
	// were a loss, it would cancel their transactions. Only the request that dialled fails.
	if e, ok := errors.AsType[*pgconn.PgError](data.Err); ok && e.Code == tooManyConnections {
		return
	}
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
