// Entitlements runs a licence server and an HTTP service in front of it, sends the
// service a few thousand requests without sharing and then with it, and prints
// what the licence server counted. It also takes the licence server down for half a
// second, and counts the dials. Last, it has the server grant seats for a second at a time,
// and shows that requests do not notice. It fails if anything is still held at the end.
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
	"github.com/tenure/tenure/service"
)

func main() {
	keepServing := flag.Bool("serve", false, "keep serving on loopback, with the inventory page mounted")
	port := flag.Int("port", 0, "the port for -serve (default: any free one)")
	flag.Parse()

	var err error
	if *keepServing {
		ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
		context.AfterFunc(ctx, stop) // a second signal kills the process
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
	outage outage
}

// run starts both servers, calls drive, and stops the service before it counts.
func run(ctx context.Context, s setup, drive func(context.Context, *traffic, *licenceServer) error) (o outcome, _ error) {
	err := tenure.Use(ctx, startLicenceServer(seatLimit), func(ctx context.Context, server *licenceServer) error {
		err := tenure.Use(ctx, startService(server.dial, s), func(ctx context.Context, url string) error {
			o.traffic = newTraffic(url)
			defer o.client.CloseIdleConnections()
			return drive(ctx, o.traffic, server)
		})
		o.counts = server.report()
		return errors.Join(err, o.leak())
	})
	return o, err
}

// leak returns an error if anything is still held.
func (c counts) leak() error {
	if c.stillHeld > 0 {
		return fmt.Errorf("%d seats and connections are still held", c.stillHeld)
	}
	return nil
}

func compare(ctx context.Context, out io.Writer) error {
	var outcomes [2]outcome
	var story string
	for i, sharing := range []bool{false, true} {
		s := setup{"127.0.0.1:0", sharing, time.Minute}
		var err error
		outcomes[i], err = run(ctx, s, func(ctx context.Context, t *traffic, server *licenceServer) (err error) {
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
		// The outage has a run of its own: a server that goes down forgets its seats, and would hide a leak.
		_, err = run(ctx, s, func(ctx context.Context, t *traffic, server *licenceServer) (err error) {
			outcomes[i].outage, err = t.outage(ctx, server)
			return err
		})
		if err != nil {
			return err
		}
	}

	var refreshed refreshRun
	err := tenure.Use(ctx, startLicenceServer(seatLimit), func(ctx context.Context, server *licenceServer) (err error) {
		refreshed, err = runRefreshes(ctx, server, 3*time.Second)
		return err
	})
	if err != nil {
		return err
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
	fmt.Fprintln(table, "licence server down\t\t")
	row("  for", func(o outcome) any { return o.outage.lasted.Round(time.Millisecond) })
	row("  failed requests", func(o outcome) any { return o.outage.failed })
	row("  dials", func(o outcome) any { return o.outage.dials })
	row("  all served again in", func(o outcome) any { return o.outage.recovery.Round(time.Millisecond) })
	fmt.Fprintf(table, "\n%s\n\n%v\n", story, refreshed)
	return table.Flush()
}

// serve runs the sharing service until stop ends, after one burst to fill the page.
func serve(stop context.Context, out io.Writer, port int) error {
	var server *licenceServer
	err := service.Run(stop, tenure.Do(func(ctx context.Context, f *tenure.Frame) (url string, err error) {
		if server, err = tenure.Hold(ctx, f, startLicenceServer(seatLimit)); err != nil {
			return "", err
		}
		if url, err = tenure.Hold(ctx, f, startService(server.dial, setup{fmt.Sprint("127.0.0.1:", port), true, time.Minute})); err != nil {
			return "", err
		}
		t := newTraffic(url)
		defer t.client.CloseIdleConnections()
		if err := t.burst(ctx); err != nil {
			return "", err
		}
		fmt.Fprintf(out, "What is open: %s/debug/tenure\nHold a seat:  %[1]s/use/legal/export?work=15s\n", url)
		return url, nil
	}))
	if err != nil || server == nil {
		return err
	}
	c := server.report()
	fmt.Fprintln(out, "Still held at exit:", c.stillHeld)
	return c.leak()
}
