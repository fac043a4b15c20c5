// Vault is an HTTP service with a PostgreSQL pool for each tenant, on Vault's dynamic
// database credentials. It renews each lease, replaces it before its maximum TTL without
// failing a request or losing a notification, and revokes it when the pool closes.
//
// The part to copy is pools.go.
//
// It needs a PostgreSQL server that asks for passwords, and Vault. setup.sh gives each
// tenant a database, and a role in Vault, of its own name:
//
//	vault server -dev -dev-no-store-token -dev-root-token-id=root &
//	export VAULT_ADDR=http://127.0.0.1:8200 VAULT_TOKEN=root
//	PGHOST=127.0.0.1 PGPORT=5432 PGUSER=postgres PGPASSWORD=secret ./setup.sh acme globex
//	go run . -database postgres://127.0.0.1:5432 -tenants acme=paid,globex=free -listen-to acme
//
//	curl -d 'a note' http://127.0.0.1:8080/tenants/acme/notes
//	curl -N http://127.0.0.1:8080/tenants/acme/stream
//	curl -X POST http://127.0.0.1:8080/rotate
//	curl -X POST http://127.0.0.1:8080/tenants/acme/suspend
//	curl -X POST http://127.0.0.1:8080/tenants/acme/resume
//
// Its limits:
//
//   - After a rotation, a stream that is open keeps the old lease until its maximum TTL.
//   - PostgreSQL keeps no notification for a listener that is away, as it is after a
//     revocation, an outage or a suspension.
//   - Suspensions are kept in memory, and the Vault token is not renewed.
//
// The tests with the build tag "integration" start Vault and PostgreSQL servers of their own.
package main

import (
	"context"
	"errors"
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
	s.vaultAddr, s.vaultToken = os.Getenv("VAULT_ADDR"), os.Getenv("VAULT_TOKEN")
	flag.StringVar(&s.addr, "addr", s.addr, "the address to listen on")
	flag.StringVar(&s.database, "database", "", "a PostgreSQL connection string, without a login or a database")
	flag.StringVar(&s.tenants, "tenants", "", "the tenants and their plans, as in acme=paid,globex=free")
	flag.StringVar(&s.listenTo, "listen-to", "", "a tenant whose new notes are logged")
	flag.Parse()

	stopping, restore := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	context.AfterFunc(stopping, restore) // a second signal kills the process
	err := service.Run(stopping, program(s))
	if err != nil {
		fmt.Fprintln(os.Stderr, "vault example:", err)
		os.Exit(1)
	}
}

// program is the whole service. Its release drains the requests, stops the consumer,
// and then closes each pool and revokes its lease.
func program(s settings) tenure.Resource[net.Addr, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (net.Addr, error) {
		if s.vaultAddr == "" || s.vaultToken == "" || s.database == "" || s.tenants == "" {
			return nil, errors.New(`set VAULT_ADDR and VAULT_TOKEN, and give -database and -tenants; "go doc" shows how`)
		}
		tenants, err := parseTenants(s.tenants, s.lingers)
		if err != nil {
			return nil, err
		}
		v, err := newVault(s)
		if err != nil {
			return nil, err
		}
		owner, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return nil, err
		}
		all := newPools(s, v, owner)
		if s.listenTo != "" {
			t, ok := tenants[s.listenTo]
			if !ok {
				return nil, fmt.Errorf("-listen-to: %q is not in -tenants", s.listenTo)
			}
			_, err = tenure.Hold(ctx, f, all.consumer(t))
			if err != nil {
				return nil, err
			}
		}
		addr, err := tenure.Hold(ctx, f, service.HTTP(&http.Server{Addr: s.addr, Handler: newHandler(all, tenants), ReadTimeout: s.callTime}))
		if err != nil {
			return nil, err
		}
		s.log.Info("serving on http://" + addr.String())
		return addr, nil
	})
}
