// Package recipes holds the code of docs/recipes.md and docs/credentials.md, and
// tests it against the real libraries.
package recipes

import (
	"context"
	"database/sql"
	"errors"
	"net"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/jackc/puddle/v2"
	"github.com/sethvargo/go-retry"
	"google.golang.org/grpc"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

func transaction(db *sql.DB) tenure.Resource[*sql.Tx, error] {
	return tenure.Bracket(func(ctx context.Context) (*sql.Tx, error) {
		return db.BeginTx(ctx, nil)
	}, func(_ context.Context, tx *sql.Tx, exit error) error {
		if exit == nil {
			return tx.Commit()
		}
		if err := tx.Rollback(); !errors.Is(err, sql.ErrTxDone) {
			return err
		}
		return nil // the context ended, and database/sql has rolled back
	})
}

func pool[T any](config *puddle.Config[T]) tenure.Resource[*puddle.Pool[T], error] {
	return tenure.New(
		func(context.Context) (*puddle.Pool[T], error) { return puddle.NewPool(config) },
		func(_ context.Context, p *puddle.Pool[T]) error { p.Close(); return nil })
}

func borrowed[T any](p *puddle.Pool[T]) tenure.Resource[T, error] {
	loan := tenure.Bracket(p.Acquire, func(_ context.Context, r *puddle.Resource[T], exit error) error {
		if exit == nil {
			r.Release()
		} else {
			r.Destroy() // it may be half-way through something
		}
		return nil
	})
	return tenure.Map(loan, (*puddle.Resource[T]).Value)
}

func clients(owner *scope.Scope, opts ...grpc.DialOption) func(target string) tenure.Resource[*grpc.ClientConn, error] {
	return tenure.Memo(func(target string) tenure.Resource[*grpc.ClientConn, error] {
		return tenure.FromCloser(func(context.Context) (*grpc.ClientConn, error) {
			return grpc.NewClient(target, opts...)
		})
	}, tenure.WithLinger(time.Minute), tenure.WithScope(owner))
}

func watched(dial func(context.Context) (net.Conn, error)) tenure.Resource[net.Conn, error] {
	return tenure.Watch(tenure.FromCloser(dial), func(ctx context.Context, conn net.Conn) error {
		defer context.AfterFunc(ctx, func() { _ = conn.SetReadDeadline(time.Now()) })()
		if _, err := conn.Read(make([]byte, 1)); err != nil {
			return err // io.EOF too: nil would only end the watch
		}
		return errors.New("unexpected data")
	})
}

func cenkalti() func() time.Duration {
	return backoff.NewExponentialBackOff().NextBackOff
}

func sethvargo() func() time.Duration {
	b := retry.WithMaxRetries(5, retry.NewFibonacci(time.Second))
	return func() time.Duration {
		if pause, stop := b.Next(); !stop {
			return pause
		}
		return -1
	}
}
