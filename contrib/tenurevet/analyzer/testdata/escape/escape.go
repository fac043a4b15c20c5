package escape

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

type server struct {
	conn  *db.Conn
	conns map[string]*db.Conn
}

func (*server) run(context.Context) error { return nil }

var last, held *db.Conn

func local(ctx context.Context) error {
	var conn *db.Conn
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		conn = c // want `c escapes into conn, but it is closed when the body returns; do the work in the body, or keep the value open with Open`
		return db.Work(ctx, nil)
	})
	return conn.Query(ctx)
}

func elsewhere(ctx context.Context, s *server, out **db.Conn) (all []*db.Conn, made *server) {
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		alias := c
		last = alias            // want `alias escapes into last`
		s.conn = c              // want `into s.conn`
		s.conns[c.Name] = c     // want `into s.conns\[c.Name\]`
		*out = c                // want `into \*out`
		all = append(all, c)    // want `into all`
		made = &server{conn: c} // want `into made`
		return c.Query(ctx)
	})
	return all, made
}

func inResult(ctx context.Context) (tenure.Result[*db.Conn, error], error) {
	return tenure.UseTyped(ctx, db.R, func(_ context.Context, c *db.Conn) (*db.Conn, error) {
		return c, nil // want `c is returned in the Result`
	})
}

func noClose(ctx context.Context) (page []byte) {
	tenure.Use(ctx, tenure.Return[error]([]byte{}), func(_ context.Context, p []byte) error { page = p; return nil })
	return page
}

func partOfIt(ctx context.Context) (name string) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		var inside server
		name, inside.conn = c.Name, c
		return nil
	})
	return name
}

func whileItRuns(ctx context.Context, s *server) {
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		s.conn = c
		return s.run(ctx)
	})
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		defer func() { last = nil }()
		last = c
		return c.Query(ctx)
	})
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		s.conns[c.Name] = c
		defer delete(s.conns, c.Name)
		return c.Query(ctx)
	})
}

func meanwhile(ctx context.Context, ready chan bool) error {
	var conn *db.Conn
	_ = tenure.With(ctx, db.R, func(ctx context.Context, c *db.Conn) (int, error) {
		conn = c
		close(ready)
		<-ctx.Done()
		return 0, nil
	})
	<-ready
	return conn.Query(ctx)
}

func compared(ctx context.Context) bool {
	var first, second *db.Conn
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error { first = c; return nil })
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error { second = c; return nil })
	return first == second || first.Name == ""
}

func replaced(ctx context.Context) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		c = new(db.Conn)
		last = c
		return nil
	})
}

// What a Frame holds stays open after its function has returned.
var _ = tenure.Do(func(ctx context.Context, f *tenure.Frame) (_ int, err error) {
	held, err = tenure.Hold(ctx, f, db.R)
	return 0, err
})

func whileItServes(ctx context.Context, s *server, serve func(*db.Conn, *server) error, jobs chan int) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		s.conn = c
		return serve(c, s)
	})
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		s.conn = c
		for range jobs {
			c.Query(ctx)
		}
		return nil
	})
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		s.conn = c
		select {}
	})
}
