package main

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/tenure/tenure"
)

const checkViolation = "23514" // PostgreSQL's code for a failed CHECK

var errBadNotes = errors.New("send up to 64 KiB of text, with a note on each line and no empty line")

// newHandler serves the two routes. It checks nobody's identity, and its errors quote the
// database's: a real service would do the first and not the second.
func newHandler(s settings, all *pools) http.Handler {
	mux := http.NewServeMux()
	route := func(pattern string, serve func(ctx context.Context, tenant string, body io.Reader) (any, error)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			tenant := r.PathValue("tenant")
			if !isText(tenant) || len(tenant) > 100 {
				http.Error(w, "a tenant's name is up to 100 bytes of text", http.StatusBadRequest)
				return
			}
			ctx, cancel := context.WithTimeout(r.Context(), s.requestTime)
			defer cancel()
			reply, err := serve(ctx, tenant, http.MaxBytesReader(w, r.Body, 1<<16))
			respond(w, reply, err)
		})
	}

	route("POST /tenants/{tenant}/notes", func(ctx context.Context, tenant string, body io.Reader) (any, error) {
		text, err := io.ReadAll(body)
		if err != nil || !isText(string(text)) {
			return nil, errBadNotes
		}
		var stored receipt
		err = tenure.Use(ctx, transaction(s, all, tenant), func(ctx context.Context, tx pgx.Tx) (err error) {
			stored, err = storeNotes(ctx, tx, tenant, strings.Split(strings.TrimSuffix(string(text), "\n"), "\n"))
			return err
		})
		if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.Code == checkViolation {
			return nil, errBadNotes
		}
		return stored, err
	})

	// A tenant without a pool has nothing to replace. Its login is first tried by its next request.
	route("POST /tenants/{tenant}/rotate", func(ctx context.Context, tenant string, _ io.Reader) (any, error) {
		return nil, all.Refresh(ctx, tenant)
	})
	return mux
}

// isText reports whether PostgreSQL can store s as text.
func isText(s string) bool { return utf8.ValidString(s) && !strings.ContainsRune(s, 0) }

func respond(w http.ResponseWriter, reply any, err error) {
	switch {
	case errors.Is(err, errBadNotes):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case err != nil:
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	case reply == nil:
		w.WriteHeader(http.StatusNoContent)
	default:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(reply) // fails only if the client has gone
	}
}
