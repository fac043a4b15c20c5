package main

import (
	"context"
	"encoding/json"
	"net"
	"sync"
	"time"
)

const checkTime = time.Millisecond // to check a user or a licence

type counts struct {
	connections, grants, refusals, peakSeats, stillHeld, dialsWhileDown int
	expired, pauses, brokenPauses                                       int
}

// A licenceServer knows nothing of its clients' tenure. It frees a seat only when it is told to
// or goes down, and not when it expires, so a client's leak shows in its counts.
type licenceServer struct {
	dial  dialer // how clients reach it
	limit int

	mu       sync.Mutex
	counts   counts
	down     bool
	sessions map[*session]bool // those that have said hello, and not yet bye
	seats    map[int]grantedSeat
	terms    terms
	callers  map[request]caller
}

func newLicenceServer(limit int) *licenceServer {
	return &licenceServer{limit: limit, terms: usualTerms, sessions: map[*session]bool{}, seats: map[int]grantedSeat{}, callers: map[request]caller{}}
}

type grantedSeat struct {
	holder *session
	expiry time.Time
}

type session struct {
	conn net.Conn
	user string // guarded by the server's mutex

	mu  sync.Mutex
	out *json.Encoder
}

func (s *session) send(m message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.out.Encode(m) // the reader notices a broken connection
}

func (l *licenceServer) serve(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	in, s := json.NewDecoder(conn), &session{conn: conn, out: json.NewEncoder(conn)}
	for {
		var m message
		if in.Decode(&m) != nil {
			return
		}
		if m.Op == "hello" || m.Op == "take" {
			time.Sleep(checkTime)
		}
		reply, ok := l.answer(s, m)
		if !ok {
			return
		}
		s.send(reply)
	}
}

// answer returns the reply to m, or false if the server hangs up instead.
func (l *licenceServer) answer(s *session, m message) (message, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	reply := message{ID: m.ID}
	switch {
	case m.Op == "hello" && l.down:
		l.counts.dialsWhileDown++
		return reply, false
	case m.Op == "hello":
		l.sessions[s], s.user = true, m.Name
		l.counts.connections++
	case !l.sessions[s]: // it was forgotten when the server went down
		return reply, false
	case m.Op == "bye":
		delete(l.sessions, s)
	case m.Op == "free":
		delete(l.seats, m.Seat)
	case m.Op == "take":
		reply = l.takeLocked(s, m)
	case !time.Now().Before(l.seats[m.Seat].expiry): // for work
		reply.Refusal.Reason = expired
		l.counts.expired++
	}
	return reply, true
}

func (l *licenceServer) takeLocked(s *session, m message) message {
	reply := message{ID: m.ID}
	isBusy := l.busyLocked(request{s.user, m.Name})
	switch {
	case isBusy:
		reply.Refusal = refusal{busy, busyFor}
	case m.Name == "admin":
		reply.Refusal.Reason = notLicensed
	case len(l.seats) == l.limit:
		reply.Refusal.Reason = noSeat
	default:
		l.counts.grants++
		reply.Seat, reply.For = l.counts.grants, l.terms.duration()
		l.seats[reply.Seat] = grantedSeat{s, time.Now().Add(reply.For)}
		l.counts.peakSeats = max(l.counts.peakSeats, len(l.seats))
		return reply
	}
	l.counts.refusals++
	return reply
}

// goDown drops every connection and forgets every seat, as a crash would. Until comeBack
// the server hangs up on each hello. It keeps its port, so that it can count them.
func (l *licenceServer) goDown() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = true
	for s := range l.sessions {
		_ = s.conn.Close() // its client may have closed it first
	}
	clear(l.sessions)
	clear(l.seats)
}

func (l *licenceServer) comeBack() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.down = false
}

// revoke tells the holder of a seat to give it up.
func (l *licenceServer) revoke(seat int) {
	l.mu.Lock()
	holder := l.seats[seat].holder
	l.mu.Unlock()
	if holder != nil {
		holder.send(message{Op: "revoked", Seat: seat})
	}
}

func (l *licenceServer) report() counts {
	l.mu.Lock()
	defer l.mu.Unlock()
	c := l.counts
	c.stillHeld = len(l.sessions) + len(l.seats)
	return c
}
