// Server is a whole service in one short main: a database, a cache, a worker and an
// HTTP server. On SIGINT or SIGTERM, or if the worker fails, it lets the requests in
// flight finish and stops each part before what that part uses. If the grace period
// runs out, it exits with the name of the close that is still running.
//
// The parts are stand-ins, from package app. Try -trouble to make one misbehave.
// The directory plain has the same program without tenure.
package main

import (
	"context"
	"flag"
	"log"
	"net"
	"os"
	"os/signal"
	"syscall"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/examples/server/internal/app"
	"github.com/tenure/tenure/service"
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills the process

	program := tenure.Do(func(ctx context.Context, f *tenure.Frame) (net.Addr, error) {
		db, err := tenure.Hold(ctx, f, tenure.FromCloser(app.OpenDatabase))
		if err != nil {
			return nil, err
		}
		cache, err := tenure.Hold(ctx, f, tenure.FromCloser(app.OpenCache))
		if err != nil {
			return nil, err
		}
		worker := app.NewWorker(db, cache)
		if _, err := tenure.Hold(ctx, f, service.New(worker.Run, nil)); err != nil {
			return nil, err
		}
		return tenure.Hold(ctx, f, service.HTTP(app.NewServer(worker, cache)))
	})
	if err := service.Run(ctx, program, service.WithGrace(app.Grace)); err != nil {
		log.Fatal(err)
	}
}
