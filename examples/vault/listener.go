package main

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A listener is a connection that hands the ID of each new note to the consumer.
type listener struct {
	conn      *pgx.Conn
	closeTime time.Duration
	drained   bool
}

// listen logs in as p does, but outside it, so that it takes no connection from the requests.
func listen(ctx context.Context, s settings, p *pool) (*listener, error) {
	l := &listener{closeTime: s.callTime}
	config := p.Config().ConnConfig
	config.OnNotification = func(conn *pgconn.PgConn, n *pgconn.Notification) {
		if n.Payload != "" {
			s.consume(p.tenant, n.Payload)
		} else if n.PID == conn.PID() {
			l.drained = true
		}
	}
	var err error
	l.conn, err = pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	_, err = l.conn.Exec(ctx, "LISTEN notes")
	if err != nil {
		return nil, errors.Join(err, l.conn.Close(ctx))
	}
	return l, nil
}

// receive reads notifications until ctx ends or the connection breaks.
func receive(ctx context.Context, l *listener) (err error) {
	for err == nil {
		err = l.conn.PgConn().WaitForNotification(ctx)
	}
	return err
}

// Close first reads what is still on its way, which may date from before the next listener began.
// Notifications come in the order of their commits, so it sends itself an empty one and reads up to that.
func (l *listener) Close() error {
	if l.conn.IsClosed() {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.Background(), l.closeTime)
	defer cancel()
	_, err := l.conn.Exec(ctx, "NOTIFY notes")
	for err == nil && !l.drained {
		err = l.conn.PgConn().WaitForNotification(ctx)
	}
	return errors.Join(err, l.conn.Close(ctx))
}
