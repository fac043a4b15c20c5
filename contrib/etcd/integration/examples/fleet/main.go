// Fleet starts worker processes that compete for a few seats on etcd. It kills one
// of them while it holds a seat, shows the seat coming back, and fails if there
// were ever more holders than seats.
//
// It runs an etcd of its own on loopback, unless it is given -endpoints. The part
// to copy is worker.go.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
)

const (
	workers = 5
	seats   = 2
	ttl     = 3 * time.Second
)

func main() {
	endpoints := flag.String("endpoints", "", "etcd endpoints, separated by commas (default: an embedded etcd)")
	semaphore := flag.String("worker", "", "be a worker on this semaphore")
	flag.Parse()

	var err error
	if *semaphore != "" {
		err = work(context.Background(), strings.Split(*endpoints, ","), *semaphore)
	} else {
		err = run(context.Background(), os.Stdout, *endpoints)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "fleet:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, out io.Writer, endpoints string) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	cluster := tenure.Return[error](endpoints)
	if endpoints == "" {
		cluster = tenure.Map(embedded.Cluster(1), func(members []*embedded.Member) string { return members[0].Addr() })
	}
	return tenure.Use(ctx, tenure.Bind(cluster, startFleet), func(ctx context.Context, f *fleet) error {
		fmt.Fprintf(out, "%d worker processes, %d seats, a lease of %v\n", workers, seats, ttl)
		if err := f.rotate(ctx, out, 6); err != nil {
			return err
		}

		killed := time.Now()
		fmt.Fprintf(out, "killed worker %d, which holds a seat\n", f.killHolder())
		if err := f.fill(ctx, out); err != nil {
			return err
		}
		fmt.Fprintf(out, "its seat came back after %.1fs\n", time.Since(killed).Seconds())

		if err := f.rotate(ctx, out, 4); err != nil {
			return err
		}
		fmt.Fprintf(out, "peak holders: %d of %d\n", f.peak, seats)
		return nil
	})
}
