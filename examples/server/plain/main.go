// Plain is the program in the directory above, written with the standard library
// alone. It passes the same tests.
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"net"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tenure/tenure/examples/server/internal/app"
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills the process

	if err := run(ctx); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context) (err error) {
	ctx, shutDown := context.WithCancel(ctx)
	defer shutDown()
	var closing atomic.Value
	context.AfterFunc(ctx, func() {
		time.Sleep(app.Grace)
		log.Fatalf("not closed within %v; still running: %v", app.Grace, closing.Load())
	})
	closePart := func(name string, closeIt func() error) {
		shutDown()
		closing.Store(name)
		err = errors.Join(err, closeIt())
	}

	db, err := app.OpenDatabase(ctx)
	if err != nil {
		return unlessCanceled(err)
	}
	defer closePart("Database.Close", db.Close)

	cache, err := app.OpenCache(ctx)
	if err != nil {
		return unlessCanceled(err)
	}
	defer closePart("Cache.Close", cache.Close)

	// The worker has a context of its own, because requests need it until they have drained.
	worker, worked := app.NewWorker(db, cache), make(chan error, 1)
	workerCtx, stopWorker := context.WithCancel(context.Background())
	go func() { worked <- worker.Run(workerCtx); shutDown() }()
	defer closePart("Worker.Run", func() error { stopWorker(); return unlessCanceled(<-worked) })

	server, served := app.NewServer(worker, cache), make(chan error, 1)
	listener, err := net.Listen("tcp", server.Addr)
	if err != nil {
		return err
	}
	go func() { served <- server.Serve(listener) }()
	defer closePart("Server.Shutdown", func() error { return server.Shutdown(context.Background()) })

	select {
	case <-ctx.Done():
		return nil
	case err := <-served:
		return err
	}
}

func unlessCanceled(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
