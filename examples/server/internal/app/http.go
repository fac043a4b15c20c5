package app

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"
)

// NewServer returns a server that has yet to listen. POST /note has the worker store
// the body, and GET /note reads the latest note from the cache.
func NewServer(worker *Worker, cache *Cache) *http.Server {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /note", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprintln(w, cache.latest.Load())
	})
	mux.HandleFunc("POST /note", func(w http.ResponseWriter, r *http.Request) {
		fmt.Println("http: receiving a note")
		note, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<16))
		switch {
		case err != nil:
			http.Error(w, err.Error(), http.StatusBadRequest)
		case r.Context().Err() != nil:
			http.Error(w, "the request was cancelled", http.StatusServiceUnavailable)
		case !worker.store(string(note)):
			http.Error(w, "the worker has stopped", http.StatusServiceUnavailable)
		default:
			w.WriteHeader(http.StatusCreated)
		}
	})

	server := &http.Server{Addr: *addr, Handler: mux, ReadHeaderTimeout: time.Minute}
	server.BaseContext = func(l net.Listener) context.Context { // called once, as serving begins
		fmt.Printf("http: serving http://%s/note\n", l.Addr())
		return context.Background()
	}
	server.RegisterOnShutdown(func() { fmt.Println("http: stopped accepting") })
	return server
}
