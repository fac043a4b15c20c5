package main

import (
	"bufio"
	"context"
	"fmt"
	"os"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
)

// work takes a seat, prints its token, and holds it until it reads a line; and again,
// until its input ends.
func work(ctx context.Context, endpoints []string, name string) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	done := make(chan struct{})
	go func() {
		defer stop()
		for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
			done <- struct{}{}
		}
	}()

	client := embedded.Client(clientv3.Config{Endpoints: endpoints}) // tenure.FromCloser over clientv3.New
	session := tenure.Bind(client, func(c *clientv3.Client) tenure.Resource[*etcd.Session, error] {
		return etcd.NewSession(c, etcd.WithTTL(ttl))
	})
	return tenure.Use(ctx, session, func(ctx context.Context, s *etcd.Session) error {
		seat := s.Semaphore(name, seats).Permit(1)
		for {
			err := tenure.Use(ctx, seat, func(ctx context.Context, grant etcd.Grant) error {
				fmt.Println(grant.Token)
				select {
				case <-done:
				case <-ctx.Done(): // the seat is lost, or the worker is stopping
				}
				return nil
			})
			if ctx.Err() != nil {
				return nil
			}
			if err != nil {
				return err
			}
		}
	})
}
