// Server is a TCP service that shuts down in order. It answers each line with the
// line in upper case, and keeps a journal of requests and one of replies.
//
// On SIGINT or SIGTERM it stops accepting, lets the requests in flight finish, and
// closes the journals: the reverse of the order in which it opened them.
package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// requestTime bounds a request, and so how long a shutdown can take.
const requestTime = 30 * time.Second

func main() {
	addr := flag.String("addr", "127.0.0.1:0", "the address to listen on")
	flag.Parse()
	if err := run(*addr); err != nil {
		fmt.Fprintln(os.Stderr, "server:", err)
		os.Exit(1)
	}
}

func run(addr string) error {
	signalled, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	// The use does not get the signal's context: that would cancel the handlers.
	return tenure.Use(context.Background(), newServer(addr), func(ctx context.Context, s *server) error {
		fmt.Println("listening on", s.listener.Addr())
		select {
		case <-signalled.Done():
			stop() // a second signal kills the process
		case <-ctx.Done(): // a task has failed, and Use will say how
		}
		return nil
	})
}

type journals struct{ requests, replies io.Writer }

type server struct {
	journals
	handlers *scope.Scope
	listener net.Listener
}

func newServer(addr string) tenure.Resource[*server, error] {
	both := tenure.Par2(journal("requests"), journal("replies"), func(a, b *os.File) journals { return journals{a, b} })
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (s *server, err error) {
		s = new(server)
		if s.journals, err = tenure.Hold(ctx, f, both); err != nil {
			return nil, err
		}
		if s.handlers, err = tenure.Hold(ctx, f, scope.New()); err != nil {
			return nil, err
		}
		if s.listener, err = tenure.Hold(ctx, f, listener(addr)); err != nil {
			return nil, err
		}
		return s, s.handlers.Spawn(s.accept)
	})
}

func journal(name string) tenure.Resource[*os.File, error] {
	return tenure.New(func(context.Context) (*os.File, error) {
		return os.CreateTemp("", name)
	}, func(_ context.Context, f *os.File) error {
		defer fmt.Println("closed the journal of", name)
		return errors.Join(f.Close(), os.Remove(f.Name()))
	})
}

func listener(addr string) tenure.Resource[net.Listener, error] {
	return tenure.New(func(ctx context.Context) (net.Listener, error) {
		return new(net.ListenConfig).Listen(ctx, "tcp", addr)
	}, func(_ context.Context, l net.Listener) error {
		defer fmt.Println("stopped accepting")
		return l.Close()
	})
}

func (s *server) accept(context.Context) error {
	for {
		conn, err := s.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
		if err := s.handlers.Spawn(func(ctx context.Context) error { return s.handle(ctx, conn) }); err != nil {
			return errors.Join(err, conn.Close())
		}
	}
}

// handle returns only what should stop the server, which a bad client must not.
func (s *server) handle(ctx context.Context, conn net.Conn) error {
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, requestTime)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()

	fmt.Fprintln(conn, "ready")
	lines := bufio.NewScanner(conn)
	if !lines.Scan() {
		return nil
	}
	reply := strings.ToUpper(lines.Text())
	if _, err := fmt.Fprintf(s.requests, "%q\n", lines.Text()); err != nil {
		return err
	}
	if _, err := fmt.Fprintf(s.replies, "%q\n", reply); err != nil {
		return err
	}
	fmt.Fprintln(conn, reply)
	fmt.Println("served a request")
	return nil
}
