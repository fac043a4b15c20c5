// Entitlements runs a licence server and an HTTP service in front of it, sends the
// service a few thousand requests without sharing and then with it, and prints
// what the licence server counted. It fails if anything is still held at the end.
//
// The part to copy is entitlements.go.
//
// With -serve it keeps the sharing service up on loopback until it is interrupted,
// with a page of what is open at /debug/tenure.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"
	"text/tabwriter"
	"time"

	"github.com/tenure/tenure"
)

func main() {
	keepServing := flag.Bool("serve", false, "keep serving on loopback, with the inventory page mounted")
	port := flag.Int("port", 0, "the port for -serve (default: any free one)")
	flag.Parse()

	var err error
	if *keepServing {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		err = serve(ctx, os.Stdout, *port)
		stop()
	} else {
		err = compare(context.Background(), os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "entitlements:", err)
		os.Exit(1)
	}
}

// An outcome is what the clients and the licence server saw in one run.
type outcome struct {
	*traffic
	counts
}

// run starts both servers, calls drive, and stops the service before it counts.
func run(ctx context.Context, s setup, drive func(context.Context, *traffic, *licenceServer) error) (o outcome, _ error) {
	err := tenure.Use(ctx, startLicenceServer(seatLimit), func(ctx context.Context, server *licenceServer) error {
		err := tenure.Use(ctx, startService(server.addr, s), func(ctx context.Context, url string) error {
			o.traffic = newTraffic(url)
			defer o.client.CloseIdleConnections()
			return drive(ctx, o.traffic, server)
		})
		if o.counts = server.report(); o.stillHeld > 0 {
			err = errors.Join(err, fmt.Errorf("%d seats and connections are still held", o.stillHeld))
		}
		return err
	})
	return o, err
}

func compare(ctx context.Context, out io.Writer) error {
	var outcomes [2]outcome
	var story string
	for i, sharing := range []bool{false, true} {
		var err error
		outcomes[i], err = run(ctx, setup{"127.0.0.1:0", sharing, time.Minute}, func(ctx context.Context, t *traffic, server *licenceServer) (err error) {
			for range bursts {
				if err := t.burst(ctx); err != nil {
					return err
				}
			}
			if sharing {
				story, err = t.revocation(ctx, server)
			}
			return err
		})
		if err != nil {
			return err
		}
	}

	fmt.Fprintf(out, "%d users, %d features, %d seats, %d requests at a time\n\n", len(users), len(features), seatLimit, concurrency)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tunshared\tshared")
	row := func(name string, of func(outcome) any) {
		fmt.Fprintf(table, "%s\t%8v\t%6v\n", name, of(outcomes[0]), of(outcomes[1]))
	}
	row("requests", func(o outcome) any { return len(o.latencies) + o.refused + o.cancelled })
	row("  served", func(o outcome) any { return len(o.latencies) })
	row("  refused", func(o outcome) any { return o.refused })
	row("  cancelled", func(o outcome) any { return o.cancelled })
	row("  median latency", func(o outcome) any { return o.latency(50) })
	row("  p99 latency", func(o outcome) any { return o.latency(99) })
	fmt.Fprintln(table, "licence server\t\t")
	row("  connections", func(o outcome) any { return o.connections })
	row("  grants", func(o outcome) any { return o.grants })
	row("  refusals", func(o outcome) any { return o.refusals })
	row("  peak seats", func(o outcome) any { return o.peakSeats })
	row("  still held at exit", func(o outcome) any { return o.stillHeld })
	fmt.Fprintf(table, "\n%s\n", story)
	return table.Flush()
}

// serve runs the sharing service until stop ends, after one burst to fill the page.
func serve(stop context.Context, out io.Writer, port int) error {
	s := setup{fmt.Sprint("127.0.0.1:", port), true, time.Minute}
	o, err := run(context.WithoutCancel(stop), s, func(ctx context.Context, t *traffic, _ *licenceServer) error {
		if err := t.burst(ctx); err != nil {
			return err
		}
		fmt.Fprintf(out, "What is open: %s/debug/tenure\nHold a seat:  %[1]s/use/legal/export?work=30s\n", t.url)
		<-stop.Done()
		return nil
	})
	if err == nil {
		fmt.Fprintln(out, "Still held at exit:", o.stillHeld)
	}
	return err
}
