package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/scope"
)

// A setup says how to run the service.
type setup struct {
	addr    string
	sharing bool
	warm    time.Duration
}

// startService starts the HTTP service, and gives its URL.
func startService(licenceAddr string, s setup) tenure.Resource[string, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (string, error) {
		owner, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return "", err
		}
		inventory := inspect.NewInventory(inspect.WithKeys())
		entitle := unshared(licenceAddr)
		if s.sharing {
			entitle = shared(licenceAddr, s.warm, owner, inventory)
		}
		mux := http.NewServeMux()
		mux.Handle("GET /debug/tenure", inventory)
		mux.Handle("GET /use/{user}/{feature}", handler(owner, entitle))

		listener, err := tenure.Hold(ctx, f, listen(s.addr))
		if err != nil {
			return "", err
		}
		_, err = tenure.Hold(ctx, f, tenure.FromCloser(func(context.Context) (*http.Server, error) {
			server := &http.Server{Handler: mux, ReadHeaderTimeout: time.Minute}
			return server, owner.Spawn(func(context.Context) error {
				if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
					return err
				}
				return nil
			})
		}))
		return "http://" + listener.Addr().String(), err
	})
}

// handler holds a seat while it works, for 2ms or the duration in ?work=.
func handler(owner *scope.Scope, entitle func(request) entitlement) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		work := 2 * time.Millisecond
		if text := r.FormValue("work"); text != "" {
			var err error
			if work, err = time.ParseDuration(text); err != nil {
				http.Error(w, "work must be a duration, such as 30s", http.StatusBadRequest)
				return
			}
		}
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		seated := false
		// Nest makes the service's shutdown wait for this request.
		err := owner.Nest(r.Context(), func(ctx context.Context) error {
			return tenure.Use(ctx, entitle(request{r.PathValue("user"), r.PathValue("feature")}), func(ctx context.Context, s *seat) error {
				seated = true
				fmt.Fprintln(w, "seat", s.number)
				_ = http.NewResponseController(w).Flush() // a client that has gone cancels ctx
				select {
				case <-time.After(work):
					return nil
				case <-ctx.Done():
					return context.Cause(ctx)
				}
			})
		})
		refused, isRefusal := errors.AsType[*refusal](err)
		switch {
		case err == nil:
			fmt.Fprintln(w, "done")
		case seated:
			fmt.Fprintln(w, err)
		case isRefusal:
			http.Error(w, refused.reason, refused.status)
		default:
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		}
	}
}
