package main

import (
	"context"
	"errors"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

// These compare the monadic core with plain Go. The open, the body and the close do nothing, which makes
// each ratio the worst that it can be. So look at the extra time too.

//go:noinline
func openConn(context.Context) (*conn, error) { return theConn, nil }

// usePlainly is Use of dial, by hand.
func usePlainly(ctx context.Context, use func(context.Context, *conn) error) (err error) {
	c, err := openConn(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, body(ctx, c)) }()
	return use(ctx, c)
}

type outcome struct {
	conn *conn
	err  error
}

// start is a Deferred by hand: a goroutine and a channel.
func start(ctx context.Context, f func(context.Context) (*conn, error)) <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		c, err := f(ctx)
		done <- outcome{c, err}
	}()
	return done
}

func await(ctx context.Context, done <-chan outcome) (*conn, error) {
	select {
	case o := <-done:
		return o.conn, o.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// forEachRequest is the loop that calls f with each request's context, which f may ask for Done.
func (s *sheet) forEachRequest(f func(context.Context) error) loop {
	s.usesUpContexts = true
	return func(n int) {
		for _, ctx := range s.requests[:n] {
			must(f(ctx))
		}
	}
}

func (s *sheet) againstPlainGo(peer string, limit float64, ours, theirs func(context.Context) error) {
	s.against(peer, limit, s.forEachRequest(ours), s.forEachRequest(theirs))
	s.allocations(noTarget, s.forEachRequest(ours))
}

func query(ctx context.Context, c *conn) (*conn, error) { return c, body(ctx, c) }

func withAndAwait(s *sheet) {
	s.againstPlainGo("a goroutine and a channel", 2.6, func(ctx context.Context) error {
		_, err := tenure.With(ctx, dial, query).Await(ctx) //tenurevet:ignore dial is never refused
		return err
	}, func(ctx context.Context) error {
		_, err := await(ctx, start(ctx, func(ctx context.Context) (*conn, error) { return nil, usePlainly(ctx, body) }))
		return err
	})
}

// useAsync has a body that starts a goroutine, as a client with an asynchronous API does.
func useAsync(s *sheet) {
	s.againstPlainGo("two goroutines and channels", noTarget, func(ctx context.Context) error {
		_, err := tenure.UseAsync(ctx, dial, func(ctx context.Context, c *conn) tenure.Deferred[*conn] { //tenurevet:ignore dial is never refused
			return deferred.Go(ctx, func(ctx context.Context) (*conn, error) { return query(ctx, c) })
		}).Await(ctx)
		return err
	}, func(ctx context.Context) error {
		_, err := await(ctx, start(ctx, func(ctx context.Context) (*conn, error) {
			return nil, usePlainly(ctx, func(ctx context.Context, c *conn) error {
				return (<-start(ctx, func(ctx context.Context) (*conn, error) { return query(ctx, c) })).err
			})
		}))
		return err
	})
}

func acquireAndRelease(s *sheet) {
	s.againstPlainGo("a goroutine and a channel, twice", 2.2, func(ctx context.Context) error {
		result, err := dial.Acquire(ctx).Await(ctx)
		must(err)
		_, err = result.MustRight().Release(ctx).Await(ctx)
		return err
	}, func(ctx context.Context) error {
		c, err := await(ctx, start(ctx, openConn))
		must(err)
		_, err = await(ctx, start(ctx, func(ctx context.Context) (*conn, error) { return query(ctx, c) }))
		return err
	})
}

func createWithGo(s *sheet) {
	created := tenure.Create(func(ctx context.Context) tenure.Deferred[tenure.Result[*conn, error]] {
		return deferred.Go(ctx, func(ctx context.Context) (tenure.Result[*conn, error], error) {
			c, err := openConn(ctx)
			return tenure.Ok[error](c), err
		})
	}, func(ctx context.Context, c *conn) tenure.Deferred[tenure.Unit] {
		return deferred.Go(ctx, func(ctx context.Context) (tenure.Unit, error) { return tenure.Unit{}, body(ctx, c) })
	})
	s.againstPlainGo("a goroutine and a channel, twice", noTarget, func(ctx context.Context) error {
		return tenure.Use(ctx, created, body)
	}, func(ctx context.Context) (err error) {
		opened := <-start(ctx, openConn)
		must(opened.err)
		defer func() {
			closed := <-start(ctx, func(ctx context.Context) (*conn, error) { return query(ctx, opened.conn) })
			err = errors.Join(err, closed.err)
		}()
		return body(ctx, opened.conn)
	})
}

func threeDials() connection {
	next := func(*conn) connection { return dial }
	return tenure.Bind(tenure.Bind(dial, next), next)
}

func bindOfThree(s *sheet) {
	ours := s.using(threeDials())
	s.against("defer", noTarget, ours, func(n int) {
		for _, ctx := range s.requests[:n] {
			must(deferThree(ctx))
		}
	})
	s.allocations(noTarget, ours)
}

func deferThree(ctx context.Context) (err error) {
	closeConn := func(c *conn) { err = errors.Join(err, body(ctx, c)) }
	a, err := openConn(ctx)
	if err != nil {
		return err
	}
	defer closeConn(a)
	b, err := openConn(ctx)
	if err != nil {
		return err
	}
	defer closeConn(b)
	c, err := openConn(ctx)
	if err != nil {
		return err
	}
	defer closeConn(c)
	return body(ctx, c)
}
