package service_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

func ExampleRun() {
	ctx, stop := context.WithCancel(context.Background()) // in main: signal.NotifyContext
	defer stop()
	worker := func(name string) tenure.Resource[tenure.Unit, error] {
		return service.New(func(ctx context.Context) error {
			<-ctx.Done()
			fmt.Println(name, "stopped")
			return nil
		}, nil)
	}
	started := tenure.AllUnit(worker("indexer"), worker("mailer"))
	fmt.Println(service.Run(ctx, tenure.Map(started, func(u tenure.Unit) tenure.Unit { stop(); return u })))
	// Output:
	// mailer stopped
	// indexer stopped
	// <nil>
}

func ExampleNew() {
	consumer := service.New(func(context.Context) error { return errors.New("queue deleted") }, nil)
	fmt.Println(service.Run(context.Background(), consumer))
	// Output: tenure: resource lost: queue deleted
}

func ExampleHTTP() {
	server := &http.Server{Addr: "127.0.0.1:0", Handler: http.NotFoundHandler()}
	_ = tenure.Use(context.Background(), service.HTTP(server), func(_ context.Context, addr net.Addr) error {
		response, err := http.Get("http://" + addr.String())
		if err != nil {
			return err
		}
		fmt.Println(response.Status)
		return response.Body.Close()
	})
	// Output: 404 Not Found
}
