package main

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"sync"
	"time"
)

var (
	errRevoked      = errors.New("the licence server revoked the seat")
	errExpired      = errors.New("the licence server refused work on an expired seat")
	errDisconnected = errors.New("the connection to the licence server broke")
)

// A client is a connection to the licence server, for concurrent calls. A call is
// not cancelled half-way, or nobody would know whether it had taken a seat.
type client struct {
	conn   net.Conn
	broken chan struct{}

	mu      sync.Mutex
	out     *json.Encoder
	lastID  int
	replies map[int]chan message  // by request
	revoked map[int]chan struct{} // by seat
}

// A dialer connects to the licence server.
type dialer func(context.Context) (net.Conn, error)

func dial(ctx context.Context, server dialer, user string) (*client, error) {
	conn, err := server(ctx)
	if err != nil {
		return nil, err
	}
	c := &client{
		conn: conn, broken: make(chan struct{}), out: json.NewEncoder(conn),
		replies: map[int]chan message{}, revoked: map[int]chan struct{}{},
	}
	go c.read()
	if _, err := c.call(message{Op: "hello", Name: user}); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return c, nil
}

func (c *client) read() {
	defer close(c.broken)
	for in := json.NewDecoder(c.conn); ; {
		var m message
		if in.Decode(&m) != nil {
			return
		}
		c.mu.Lock()
		if reply, ok := c.replies[m.ID]; ok {
			delete(c.replies, m.ID)
			if m.Seat != 0 {
				c.revoked[m.Seat] = make(chan struct{}, 1)
			}
			reply <- m
		} else {
			select {
			case c.revoked[m.Seat] <- struct{}{}:
			default: // freed already
			}
		}
		c.mu.Unlock()
	}
}

func (c *client) call(m message) (message, error) {
	reply := make(chan message, 1)
	c.mu.Lock()
	c.lastID++
	m.ID, c.replies[c.lastID] = c.lastID, reply
	err := c.out.Encode(m)
	c.mu.Unlock()
	if err != nil {
		return m, errors.Join(errDisconnected, err)
	}
	select {
	case m = <-reply:
		return m, nil
	case <-c.broken:
		return m, errDisconnected
	}
}

// giveBack is call for a message that frees something. It fails only if the connection has
// broken. The server has then gone down and forgotten what it gave, so nothing is left to free.
func (c *client) giveBack(m message) { _, _ = c.call(m) }

func (c *client) awaitDisconnection(ctx context.Context) error {
	select {
	case <-c.broken:
		return errDisconnected
	case <-ctx.Done():
		return nil
	}
}

func (c *client) Close() error {
	c.giveBack(message{Op: "bye"})
	err := c.conn.Close()
	<-c.broken
	return err
}

type seat struct {
	client  *client
	number  int
	expiry  time.Time
	revoked <-chan struct{}
}

// take returns a seat, or the server's reason for refusing one, or an error if the
// server did not answer.
func (c *client) take(feature string) (*seat, refusal, error) {
	asked := time.Now() // the server's count starts later, so this is on the safe side
	m, err := c.call(message{Op: "take", Name: feature})
	if err != nil || m.Refusal.Reason != "" {
		return nil, m.Refusal, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return &seat{c, m.Seat, asked.Add(m.For), c.revoked[m.Seat]}, refusal{}, nil
}

// work asks the server to do something under the seat.
func (s *seat) work() error {
	m, err := s.client.call(message{Op: "work", Seat: s.number})
	if m.Refusal.Reason == expired {
		return errExpired
	}
	return err
}

func (s *seat) awaitRevocation(ctx context.Context) error {
	select {
	case <-s.revoked:
		return errRevoked
	case <-ctx.Done():
		return nil
	}
}

func (s *seat) free() {
	s.client.giveBack(message{Op: "free", Seat: s.number})
	s.client.mu.Lock()
	defer s.client.mu.Unlock()
	delete(s.client.revoked, s.number)
}
