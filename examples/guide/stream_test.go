package guide

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

// events stands in for a stream of server-sent events.
func events(w http.ResponseWriter, r *http.Request) {
	_ = http.NewResponseController(w).Flush()
	<-r.Context().Done()
	fmt.Fprintln(w, "data: goodbye")
}

func api(conns *table) tenure.Resource[net.Addr, error] {
	mux := http.NewServeMux()
	mux.Handle("/", handler(conns))
	mux.Handle("/events", service.UntilStop(http.HandlerFunc(events)))
	server := service.HTTP(&http.Server{Addr: "127.0.0.1:0", Handler: mux})
	return tenure.CloseTimeout(server, 20*time.Second) // of Run's 25, which leaves 5 for the connections
}

func Example_stream() {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	streams := make(chan io.ReadCloser, 1)
	report(service.Run(ctx, tenure.Map(tenure.Bind(tenants(connect), api), func(addr net.Addr) net.Addr {
		response, err := http.Get("http://" + addr.String() + "/events") //nolint:bodyclose // it is closed below
		report(err)
		streams <- response.Body
		go visitAndStop(addr, stop)
		return addr
	})))
	stream := <-streams
	defer stream.Close()
	_, _ = io.Copy(os.Stdout, stream)
	// Output:
	// dial acme
	// query acme
	// SIGTERM
	// close acme
	// data: goodbye
}

func TestCloseTimeoutKeepsTimeForTheClosesBelowAServer(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	mock, draining, returned := clock.NewMock(), make(chan struct{}), make(chan struct{})
	server := &http.Server{Addr: "127.0.0.1:0", Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		defer close(returned)
		stop()
		<-draining
		tenuretest.Advance(mock, 20*time.Second)
		<-r.Context().Done()
	})}
	server.RegisterOnShutdown(func() { close(draining) })
	var left time.Duration
	below := tenure.New(func(context.Context) (net.Addr, error) { return nil, nil }, func(ctx context.Context, _ net.Addr) error {
		at, _ := ctx.Deadline()
		left = mock.Until(at)
		return ctx.Err()
	})
	visited := tenure.Map(service.HTTP(server), func(addr net.Addr) net.Addr {
		go http.Get("http://" + addr.String()) //nolint:errcheck // it is cut off
		return addr
	})

	err := service.Run(ctx, tenure.All(below, tenure.CloseTimeout(visited, 20*time.Second, tenure.WithClock(mock))), service.WithClock(mock))
	<-returned
	require.ErrorContains(t, err, "tenure.CloseTimeout: not closed within 20s")
	assert.Equal(t, 5*time.Second, left)
}
