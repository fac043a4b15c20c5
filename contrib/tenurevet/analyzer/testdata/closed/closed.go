package closed

import (
	"context"
	"fmt"
	"os"
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

func dial(context.Context) (*db.Conn, error) { return nil, nil }

func wrong(ctx context.Context) any {
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		defer c.Close() // want `the release closes c, so this closes it twice, or while others still hold it; leave the close to Use`
		return c.Query(ctx)
	})
	tenure.Use(ctx, tenure.Timeout(tenure.FromCloser(dial), time.Second), func(_ context.Context, c *db.Conn) (err error) {
		defer func() { err = c.Close() }() // want `twice`
		return nil
	})
	conn := tenure.New(dial, func(_ context.Context, c *db.Conn) error { return c.Close() })
	return tenure.UseAsync(ctx, conn, func(_ context.Context, c *db.Conn) tenure.Deferred[error] {
		return deferred.Ready(c.Close()) // want `leave the close to UseAsync`
	})
}

func toInterrupt(ctx context.Context, start func(*db.Conn) tenure.Deferred[int], serve func(*db.Conn)) {
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		defer context.AfterFunc(ctx, func() { c.Close() })()
		return c.Query(ctx)
	})
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		go serve(c)
		defer c.Close()
		return c.Query(ctx)
	})
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		reading := start(c)
		c.Close()
		_, err := reading.Wait()
		return err
	})
}

func temporary() tenure.Resource[*os.File, error] {
	return tenure.New(func(context.Context) (*os.File, error) { return os.CreateTemp("", "") },
		func(_ context.Context, f *os.File) error { f.Close(); return os.Remove(f.Name()) })
}

func theBodysToClose(ctx context.Context, later func(func() error)) {
	tenure.Use(ctx, tenure.Timeout(temporary(), time.Second), func(_ context.Context, f *os.File) error { return f.Close() })
	tenure.Use(ctx, tenure.Return[error](os.Stdin), func(_ context.Context, f *os.File) error { return f.Close() })
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		later(c.Close)
		return nil
	})
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) (err error) {
		c, err = dial(ctx)
		return c.Close()
	})
}

var byName = tenure.Memo(db.Connect)

func unknownRelease(ctx context.Context, conn db.Resource, conns *tenure.Table[int, *db.Conn, error]) {
	tenure.Use(ctx, conn, func(_ context.Context, c *db.Conn) error { return c.Close() })              // want `twice`
	tenure.Use(ctx, conns.Get(1), func(_ context.Context, c *db.Conn) error { c.Close(); return nil }) // want `twice`
	tenure.Use(ctx, byName(""), func(_ context.Context, c *db.Conn) error {
		if err := c.Close(); err != nil { // want `twice`
			return fmt.Errorf("closing: %w", err)
		}
		return nil
	})
}

func files(ctx context.Context, file tenure.Resource[*os.File, error], table *tenure.Table[int, *os.File, error]) {
	tenure.Use(ctx, file, func(_ context.Context, f *os.File) error { return f.Close() })
	tenure.Use(ctx, table.Get(1), func(_ context.Context, f *os.File) error { return f.Close() })
	closedByRelease := tenure.FromCloser(func(context.Context) (*os.File, error) { return os.Open("") })
	tenure.Use(ctx, closedByRelease, func(_ context.Context, f *os.File) error { return f.Close() }) // want `twice`
}

func serveInBackground(c *db.Conn) { go c.Query(context.Background()) }

func closedForAReason(ctx context.Context, out *os.File) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		if err := c.Close(); err != nil {
			return err
		}
		return out.Sync()
	})
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		serveInBackground(c)
		return c.Close()
	})
}
