package service_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"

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

func listenOnAnyPort(ctx context.Context) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
}

func ExampleServe() {
	greet := func(l net.Listener) error {
		for {
			c, err := l.Accept()
			if err != nil {
				return err
			}
			fmt.Fprint(c, "hello")
			_ = c.Close()
		}
	}
	// Closing the listener is enough to stop this server, so it has no stop function.
	fmt.Println(tenure.Use(context.Background(), service.Serve(listenOnAnyPort, greet, nil), func(_ context.Context, addr net.Addr) error {
		c, err := net.Dial("tcp", addr.String())
		if err != nil {
			return err
		}
		defer c.Close()
		greeting, err := io.ReadAll(c)
		fmt.Println(string(greeting))
		return err
	}))
	// Output:
	// hello
	// <nil>
}

func ExampleHTTPOn() {
	r := service.HTTPOn(listenOnAnyPort, &http.Server{Handler: http.NotFoundHandler()})
	fmt.Println(tenure.Use(context.Background(), r, func(_ context.Context, addr net.Addr) error {
		fmt.Println("serving on", addr.Network())
		return nil
	}))
	// Output:
	// serving on tcp
	// <nil>
}

func ExampleUntilStop() {
	events := service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		fmt.Fprint(w, "data: goodbye\n\n")
	}))
	server, err := tenure.Open(context.Background(), service.HTTP(&http.Server{Addr: "127.0.0.1:0", Handler: events}))
	if err != nil {
		log.Fatal(err)
	}
	response, err := http.Get("http://" + server.Value().String())
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()

	fmt.Println(server.Close()) // although the client is still there
	_, _ = io.Copy(os.Stdout, response.Body)
	// Output:
	// <nil>
	// data: goodbye
}
