package escape

import (
	"context"
	"fmt"
	"net"
	"os"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

var (
	Files     tenure.Resource[*os.File, error]
	Listeners tenure.Resource[net.Listener, error]
)

func assignedAgain(ctx context.Context, reopen func(**db.Conn)) {
	var a, b, d *db.Conn
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error { a = c; b = c; d = c; return nil })
	a = new(db.Conn)
	a.Query(ctx)
	reopen(&b)
	b.Query(ctx)
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error { d = c; return d.Query(ctx) })
}

func assignedTooLate(ctx context.Context) {
	conn := new(db.Conn)
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) error { conn = c; return nil }) // want `escapes`
	conn.Query(ctx)
	conn = nil
}

type upload struct{ file *os.File }

func onlyDescribed(ctx context.Context, u *upload) (net.Addr, error) {
	var file *os.File
	var listener net.Listener
	tenure.Use(ctx, Files, func(_ context.Context, f *os.File) error { file = f; u.file = f; return nil })
	tenure.Use(ctx, Listeners, func(_ context.Context, l net.Listener) error { listener = l; return nil })
	fmt.Println(file, u.file.Name())
	file.Close()
	return listener.Addr(), os.Rename(file.Name(), "done")
}

func needed(ctx context.Context) *os.File {
	var written, printed, given, returned *os.File
	var all []*os.File
	tenure.Use(ctx, Files, func(_ context.Context, f *os.File) error {
		written = f          // want `escapes`
		printed = f          // want `escapes`
		given = f            // want `escapes`
		returned = f         // want `escapes`
		all = append(all, f) // want `escapes`
		return nil
	})
	written.WriteString("late")
	fmt.Fprintln(printed, "late")
	net.FileConn(given)
	for _, f := range all {
		f.Sync()
	}
	return returned
}

type client struct {
	first, second, third, forgotten *db.Conn
	byName                          map[string]*db.Conn
}

func (s *client) disconnect() { s.second = nil }

func (s *client) send(ctx context.Context) []error {
	return []error{s.first.Query(ctx), s.second.Query(ctx), s.third.Query(ctx), s.forgotten.Query(ctx), s.byName[""].Query(ctx)}
}

func (s *client) clearedOutside(ctx context.Context) {
	defer func() { s.first = nil }()
	defer s.disconnect()
	defer delete(s.byName, "")
	s.forgotten = nil
	tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error {
		s.first, s.second, s.third, s.byName[""] = c, c, c, c
		s.forgotten = c // want `escapes`
		return c.Query(ctx)
	})
	s.third = nil
}

func throughAResult(ctx context.Context) error {
	written, _ := tenure.UseTyped(ctx, Files, func(_ context.Context, f *os.File) (*os.File, error) { return f, nil }) // want `in the Result`
	written.MustRight().WriteString("late")

	renamed, _ := tenure.UseTyped(ctx, Files, func(_ context.Context, f *os.File) (*os.File, error) { return f, nil })
	if renamed.IsLeft() {
		return renamed.MustLeft()
	}
	return os.Rename(renamed.MustRight().Name(), "done")
}

type session struct{ conn *db.Conn }

func (s *session) reset() { *s = session{} }

func (s *session) ping(ctx context.Context) error { return s.conn.Query(ctx) }

func (s *session) clearedAsAWhole(ctx context.Context) error {
	defer s.reset()
	return tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error { s.conn = c; return c.Query(ctx) })
}
