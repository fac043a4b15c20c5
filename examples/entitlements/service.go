package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

// A setup says how to run the service.
type setup struct {
	addr    string
	sharing bool
	warm    time.Duration
}

// startService starts the HTTP service, and gives its URL.
func startService(licences dialer, s setup) tenure.Resource[string, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (string, error) {
		owner, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return "", err
		}
		inventory := inspect.NewInventory(inspect.WithKeys())
		entitle := unshared(licences)
		if s.sharing {
			entitle = shared(licences, s.warm, owner, inventory).Get
		}
		mux := http.NewServeMux()
		mux.Handle("GET /debug/tenure", inventory)
		mux.Handle("GET /use/{user}/{feature}", handler(entitle))

		addr, err := tenure.Hold(ctx, f, service.HTTP(&http.Server{Addr: s.addr, Handler: mux, ReadHeaderTimeout: time.Minute}))
		return fmt.Sprint("http://", addr), err
	})
}

// handler holds a seat while it works, for 2ms or the duration in ?work=.
func handler(entitle func(request) entitlement) http.HandlerFunc {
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
		wanted := entitle(request{r.PathValue("user"), r.PathValue("feature")})
		result, err := tenure.UseTyped(r.Context(), wanted, func(ctx context.Context, s *seat) (string, error) {
			if err := s.work(); err != nil {
				return "", err
			}
			seated = true
			fmt.Fprintln(w, "seat", s.number)
			_ = http.NewResponseController(w).Flush() // a client that has gone cancels ctx
			select {
			case <-time.After(work):
				return "done", nil
			case <-ctx.Done():
				return "", context.Cause(ctx)
			}
		})
		refused, isRefused := result.Left()
		switch {
		case err != nil && seated: // the status has been sent
			fmt.Fprintln(w, err)
		case err != nil:
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		case refused.Reason == noSeat, refused.Reason == busy:
			http.Error(w, refused.Reason, http.StatusTooManyRequests)
		case isRefused:
			http.Error(w, refused.Reason, http.StatusForbidden)
		default:
			fmt.Fprintln(w, result.MustRight())
		}
	}
}
