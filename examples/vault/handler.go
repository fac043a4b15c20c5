package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// newHandler serves the routes. It checks nobody's identity, as a real service would.
func newHandler(all pools, tenants map[string]*tenant) http.Handler {
	forTenant := func(serve func(http.ResponseWriter, *http.Request, *tenant)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			t, ok := tenants[r.PathValue("tenant")]
			if !ok {
				http.Error(w, "no such tenant", http.StatusNotFound)
				return
			}
			serve(w, r, t)
		}
	}
	mux := http.NewServeMux()
	mux.Handle("POST /tenants/{tenant}/notes", forTenant(all.serveNote))
	mux.Handle("GET /tenants/{tenant}/stream", service.UntilStop(forTenant(all.serveStream)))
	mux.Handle("POST /tenants/{tenant}/suspend", forTenant(func(w http.ResponseWriter, _ *http.Request, t *tenant) {
		all.suspend(t)
		w.WriteHeader(http.StatusNoContent)
	}))
	mux.Handle("POST /tenants/{tenant}/resume", forTenant(func(w http.ResponseWriter, _ *http.Request, t *tenant) {
		t.suspended.Store(false)
		w.WriteHeader(http.StatusNoContent)
	}))
	mux.HandleFunc("POST /rotate", func(w http.ResponseWriter, r *http.Request) {
		err := all.rotate(r.Context())
		if err != nil {
			status, text := all.explain(r, err)
			http.Error(w, text, status)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	})
	return mux
}

func (all pools) serveNote(w http.ResponseWriter, r *http.Request, t *tenant) {
	note, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<16))
	if err != nil || !utf8.Valid(note) || bytes.IndexByte(note, 0) >= 0 {
		http.Error(w, "send up to 64 KiB of text", http.StatusBadRequest)
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), all.callTime)
	defer cancel()
	stored := false
	err = tenure.Use(ctx, all.Get(t), func(ctx context.Context, p *pool) error {
		reply, err := storeNote(ctx, p, string(note))
		if err != nil {
			return err
		}
		stored = true
		w.Header().Set("Content-Type", "application/json")
		return json.NewEncoder(w).Encode(reply)
	})
	// The last user of a lease may fail to revoke it, but its note has been stored all the same.
	if err != nil {
		status, text := all.explain(r, err)
		if !stored {
			http.Error(w, text, status)
		}
	}
}

// serveStream sends the number of notes at every tick, as server-sent events. The last event says why it ends.
func (all pools) serveStream(w http.ResponseWriter, r *http.Request, t *tenant) {
	client, started := http.NewResponseController(w), false
	send := func(event string, data any) error {
		text, err := json.Marshal(data)
		if err != nil {
			return err
		}
		started = true
		w.Header().Set("Content-Type", "text/event-stream")
		// A client that has stopped reading must not hold on to the lease.
		err = client.SetWriteDeadline(time.Now().Add(all.callTime))
		fmt.Fprintf(w, "event: %s\ndata: %s\n\n", event, text)
		return errors.Join(err, client.Flush())
	}
	err := all.stream(r.Context(), t, func(ctx context.Context, p *pool) error {
		for {
			count, err := countNotes(ctx, p)
			if err == nil {
				err = send("total", count)
			}
			if err != nil {
				return err
			}
			select {
			case <-time.After(all.tick):
			case <-ctx.Done():
				return nil
			}
		}
	})
	all.log.Info("stream ended", "tenant", t.name, "reason", err)
	status, text := all.explain(r, err)
	if !started {
		http.Error(w, text, status)
		return
	}
	_ = send("end", text) // fails only if the client has gone
}

// explain returns what to tell a client of err. The details go to the log.
func (all pools) explain(r *http.Request, err error) (status int, text string) {
	if errors.Is(err, errSuspended) || errors.Is(err, tenure.ErrInvalidated) {
		return http.StatusForbidden, errSuspended.Error()
	}
	if r.Context().Err() == nil {
		all.report(err)
	}
	return http.StatusServiceUnavailable, "try again later"
}
