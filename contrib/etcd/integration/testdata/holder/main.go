// Holder waits for seats, prints its token or its error, and holds the seats until its
// input ends. The tests build it against an earlier release.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
)

func main() {
	endpoint, name := flag.String("endpoint", "", ""), flag.String("name", "", "")
	size, seats := flag.Int64("size", 0, ""), flag.Int64("seats", 0, "")
	flag.Parse()

	client := tenure.FromCloser(func(context.Context) (*clientv3.Client, error) { return clientv3.NewFromURL(*endpoint) })
	session := tenure.Bind(client, func(c *clientv3.Client) tenure.Resource[*etcd.Session, error] {
		return etcd.NewSession(c, etcd.WithTTL(time.Hour), etcd.WithTimeout(20*time.Second))
	})
	permit := tenure.Bind(session, func(s *etcd.Session) tenure.Resource[etcd.Grant, error] {
		return s.Semaphore(*name, *size).Permit(*seats)
	})
	if err := tenure.Use(context.Background(), permit, func(_ context.Context, grant etcd.Grant) error {
		fmt.Println(grant.Token)
		_, err := io.Copy(io.Discard, os.Stdin)
		return err
	}); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}
