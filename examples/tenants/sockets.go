package main

import (
	"context"
	"net"

	"github.com/jackc/pgx/v5/pgconn"
)

// cuttable returns dial with a function that ends all its dials and connections, present and future.
func cuttable(dial pgconn.DialFunc) (_ pgconn.DialFunc, cut func()) {
	uncut, cut := context.WithCancel(context.Background())
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(uncut, cancel)()
		conn, err := dial(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return socket{conn, context.AfterFunc(uncut, func() { _ = conn.Close() })}, nil
	}, cut
}

// A socket is a connection that can be cut.
type socket struct {
	net.Conn
	forget func() bool // without it, a pool would remember every connection that it ever had
}

func (s socket) Close() error {
	s.forget()
	return s.Conn.Close()
}
