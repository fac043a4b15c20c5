package inspect_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
)

func ExampleLogger() {
	logger := slog.New(slog.NewTextHandler(os.Stdout, &slog.HandlerOptions{ReplaceAttr: withoutTime}))
	db := tenure.Fail[string](errors.New("no route to host"))

	logged := tenure.Observe(db, "db", inspect.Logger(logger), tenure.WithClock(clock.NewMock()))
	_ = tenure.Use(context.Background(), logged, func(context.Context, string) error { return nil })
	// Output: level=WARN msg="resource failed" resource=db took=0s error="no route to host"
}

func ExampleInventory() {
	inventory := inspect.NewInventory()
	mux := http.NewServeMux()
	mux.Handle("/debug/tenure", inventory)

	db := tenure.Shared(tenure.Return[error]("conn"), tenure.WithObserver("db", inventory), tenure.WithClock(clock.NewMock()))
	_ = tenure.Use(context.Background(), db, func(context.Context, string) error {
		w := httptest.NewRecorder()
		mux.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/debug/tenure?format=json", nil))
		_, err := w.Body.WriteTo(os.Stdout)
		return err
	})
	// Output: {"total":1,"names":1,"resources":[{"name":"db","count":1,"states":{"held":1},"holders":1,"oldestSeconds":0}],"matching":1,"offset":0,"activations":[{"id":1,"name":"db","state":"held","ageSeconds":0,"holders":1,"inside":[]}]}
}

func ExampleInventory_Snapshot() {
	inventory := inspect.NewInventory()
	_ = tenure.Use(context.Background(), tenure.Observe(tenure.Return[error]("conn"), "db", inventory), func(context.Context, string) error {
		for _, e := range inventory.Snapshot() {
			fmt.Println(e.Name, "is", e.State)
		}
		return nil
	})
	// Output: db is held
}

func withoutTime(_ []string, a slog.Attr) slog.Attr {
	if a.Key == slog.TimeKey {
		return slog.Attr{}
	}
	return a
}
