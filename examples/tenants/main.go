// Tenants is an HTTP service with a PostgreSQL pool for each tenant and a transaction
// for each request. It bounds the number of pools, changes a tenant's login without
// failing a request, and backs off while the database is down.
//
// The part to copy is pools.go. connect.go and sockets.go make a pgx pool fit for it.
//
//	go run . -database postgres://user:password@127.0.0.1/notes -logins logins.json
//	curl -d 'a note' http://127.0.0.1:8080/tenants/acme/notes
//	curl -X POST http://127.0.0.1:8080/tenants/acme/rotate
//
// It creates the table tenant_notes. The file of logins is optional, and is read whenever
// a pool opens, so edit it and then rotate. A tenant that is not in it uses the login of
// the connection string. It looks like this:
//
//	{"acme": {"user": "acme_2", "password": "secret"}}
//
// The tests with the build tag "integration" start a PostgreSQL server of their own.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

func main() {
	s := defaults()
	flag.StringVar(&s.database, "database", "", "a PostgreSQL connection string (default $DATABASE_URL)")
	flag.StringVar(&s.logins, "logins", "", "a JSON file with the logins of tenants")
	flag.StringVar(&s.addr, "addr", s.addr, "the address to listen on")
	flag.IntVar(&s.capacity, "capacity", s.capacity, "how many pools may be open at once")
	flag.Parse()
	s.database = cmp.Or(s.database, os.Getenv("DATABASE_URL"))

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills the process
	if err := service.Run(ctx, program(s)); err != nil {
		fmt.Fprintln(os.Stderr, "tenants:", err)
		os.Exit(1)
	}
}

// program is the whole service. Its release drains the requests and then closes the pools.
func program(s settings) tenure.Resource[net.Addr, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (net.Addr, error) {
		if err := s.check(); err != nil {
			return nil, err
		}
		if err := createTable(ctx, s); err != nil {
			return nil, err
		}
		owner, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return nil, err
		}
		server := &http.Server{Addr: s.addr, Handler: newHandler(s, newPools(s, owner)), ReadTimeout: s.requestTime}
		addr, err := tenure.Hold(ctx, f, service.HTTP(server))
		if err == nil {
			s.log.Info("serving", "url", fmt.Sprint("http://", addr))
		}
		return addr, err
	})
}
