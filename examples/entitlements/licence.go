package main

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A message is one line of the licence protocol. A reply has the ID of its request.
type message struct {
	Op      string // hello, take, free or bye from a client; revoked from the server
	ID      int
	Name    string // the user for hello, the feature for take
	Seat    int
	Refusal string
}

const (
	noSeat      = "no seat is free"
	notLicensed = "the feature is not licensed"
	checkTime   = time.Millisecond // to check a user or a licence
)

type counts struct{ connections, grants, refusals, peakSeats, stillHeld int }

// A licenceServer knows nothing of its clients' tenure. It frees a seat only when
// it is told to, so a client's leak shows in its counts.
type licenceServer struct {
	addr  string
	limit int

	mu       sync.Mutex
	counts   counts
	sessions int
	seats    map[int]*session
}

type session struct {
	mu  sync.Mutex
	out *json.Encoder
}

func (s *session) send(m message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.out.Encode(m) // the reader notices a broken connection
}

func listen(addr string) tenure.Resource[net.Listener, error] {
	return tenure.New(
		func(ctx context.Context) (net.Listener, error) { return new(net.ListenConfig).Listen(ctx, "tcp", addr) },
		func(_ context.Context, l net.Listener) error {
			if err := l.Close(); !errors.Is(err, net.ErrClosed) {
				return err
			}
			return nil
		})
}

func startLicenceServer(limit int) tenure.Resource[*licenceServer, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (*licenceServer, error) {
		tasks, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return nil, err
		}
		listener, err := tenure.Hold(ctx, f, listen("127.0.0.1:0"))
		if err != nil {
			return nil, err
		}
		server := &licenceServer{addr: listener.Addr().String(), limit: limit, seats: map[int]*session{}}
		return server, tasks.Spawn(func(context.Context) error {
			for {
				conn, err := listener.Accept()
				if errors.Is(err, net.ErrClosed) {
					return nil
				}
				if err == nil {
					err = tasks.Spawn(func(ctx context.Context) error { server.serve(ctx, conn); return nil })
				}
				if err != nil {
					return err
				}
			}
		})
	})
}

func (l *licenceServer) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	in, s := json.NewDecoder(conn), &session{out: json.NewEncoder(conn)}
	for {
		var m message
		if in.Decode(&m) != nil {
			return
		}
		if m.Op == "hello" || m.Op == "take" {
			time.Sleep(checkTime)
		}
		s.send(l.answer(s, m))
	}
}

func (l *licenceServer) answer(s *session, m message) message {
	l.mu.Lock()
	defer l.mu.Unlock()
	reply := message{ID: m.ID}
	switch {
	case m.Op == "hello":
		l.sessions++
		l.counts.connections++
	case m.Op == "bye":
		l.sessions--
	case m.Op == "free":
		delete(l.seats, m.Seat)
	case m.Name == "admin":
		reply.Refusal = notLicensed
	case len(l.seats) == l.limit:
		reply.Refusal = noSeat
	default:
		l.counts.grants++
		reply.Seat = l.counts.grants
		l.seats[reply.Seat] = s
		l.counts.peakSeats = max(l.counts.peakSeats, len(l.seats))
	}
	if reply.Refusal != "" {
		l.counts.refusals++
	}
	return reply
}

// revoke tells the holder of a seat to give it up.
func (l *licenceServer) revoke(seat int) {
	l.mu.Lock()
	holder := l.seats[seat]
	l.mu.Unlock()
	if holder != nil {
		holder.send(message{Op: "revoked", Seat: seat})
	}
}

func (l *licenceServer) report() counts {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.counts
	c.stillHeld = l.sessions + len(l.seats)
	return c
}
