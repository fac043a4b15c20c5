package services

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/valyala/fasthttp"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/service"
)

func anyPort(ctx context.Context) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
}

// A program is a server on top of a database, under service.Run.
type program struct {
	addr     string
	stop     context.CancelFunc
	dbClosed chan struct{}
	result   deferred.Deferred[tenure.Unit]
}

func newProgram() *program { return &program{dbClosed: make(chan struct{})} }

func (p *program) run(t *testing.T, server tenure.Resource[net.Addr, error], opts ...service.Option) *program {
	db := tenure.New(func(context.Context) (int, error) { return 0, nil }, func(context.Context, int) error { close(p.dbClosed); return nil })
	addrs := make(chan string, 1)
	whole := tenure.Bind(db, func(int) tenure.Resource[int, error] {
		return tenure.Map(server, func(addr net.Addr) int { addrs <- addr.String(); return 0 })
	})
	ctx, stop := context.WithCancel(t.Context())
	p.stop = stop
	p.result = deferred.Go(context.Background(), func(context.Context) (tenure.Unit, error) {
		return tenure.Unit{}, service.Run(ctx, whole, opts...)
	})
	p.addr = <-addrs
	return p
}

func (p *program) ended() error {
	_, err := p.result.Wait()
	return err
}

// dbStaysOpen gives a wrong release the time to close the database.
func (p *program) dbStaysOpen() bool {
	select {
	case <-p.dbClosed:
		return false
	case <-time.After(200 * time.Millisecond):
		return true
	}
}

var oneShot = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

func get(client *http.Client, url string) (status int, body string, err error) {
	response, err := client.Get(url)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	all, err := io.ReadAll(response.Body)
	return response.StatusCode, string(all), err
}

func openChat(t *testing.T, addr string) *websocket.Conn {
	c, _, err := websocket.Dial(t.Context(), "ws://"+addr+"/chat", &websocket.DialOptions{HTTPClient: &http.Client{Transport: new(http.Transport)}}) //nolint:bodyclose // the Conn owns it
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.CloseNow() })
	require.NoError(t, c.Write(t.Context(), websocket.MessageText, []byte("hello")))
	_, reply, err := c.Read(t.Context())
	require.NoError(t, err)
	require.Equal(t, "HELLO", string(reply))
	return c
}

func TestAWebSocketIsToldGoodbyeAndItsHandlerIsWaitedFor(t *testing.T) {
	p, waitedFor := newProgram(), make(chan bool, 2)
	route := chat(bytes.ToUpper)
	p.run(t, service.HTTPOn(anyPort, &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		route.ServeHTTP(w, r)
		waitedFor <- p.dbStaysOpen()
	})}), service.WithGrace(4*time.Second)) // the library would wait five seconds for the client that never reads
	polite := openChat(t, p.addr)
	openChat(t, p.addr)

	p.stop()
	_, _, err := polite.Read(t.Context())
	assert.Equal(t, websocket.StatusGoingAway, websocket.CloseStatus(err))
	require.NoError(t, p.ended())
	assert.Equal(t, []bool{true, true}, []bool{<-waitedFor, <-waitedFor})
}

func TestAServerThatIsStoppedAtOnceStopsCleanly(t *testing.T) {
	for range 20 {
		for _, server := range []tenure.Resource[net.Addr, error]{grpcServer(anyPort, func(*grpc.Server) {}), fastServer(anyPort, new(fasthttp.Server))} {
			require.NoError(t, tenure.Use(t.Context(), server, func(context.Context, net.Addr) error { return nil }))
		}
	}
}

// slowHealth is the standard health service, whose Watch streams. Its Check calls a hook.
type slowHealth struct {
	*health.Server
	check func(context.Context)
}

func (h slowHealth) Check(ctx context.Context, r *grpc_health_v1.HealthCheckRequest) (*grpc_health_v1.HealthCheckResponse, error) {
	h.check(ctx)
	return h.Server.Check(ctx, r)
}

func withHealth(check func(context.Context)) tenure.Resource[net.Addr, error] {
	return grpcServer(anyPort, func(s *grpc.Server) { grpc_health_v1.RegisterHealthServer(s, slowHealth{health.NewServer(), check}) })
}

func healthClient(t *testing.T, addr string) grpc_health_v1.HealthClient {
	conn, err := grpc.NewClient("passthrough:///"+addr, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, conn.Close()) })
	return grpc_health_v1.NewHealthClient(conn)
}

func watch(t *testing.T, client grpc_health_v1.HealthClient) grpc_health_v1.Health_WatchClient {
	stream, err := client.Watch(t.Context(), new(grpc_health_v1.HealthCheckRequest))
	require.NoError(t, err)
	_, err = stream.Recv()
	require.NoError(t, err)
	return stream
}

func TestGRPCEndsItsStreamsAndFinishesItsCalls(t *testing.T) {
	p := newProgram()
	p.run(t, withHealth(func(ctx context.Context) {
		p.stop()
		assert.True(t, p.dbStaysOpen())
		assert.NoError(t, ctx.Err())
	}))
	client := healthClient(t, p.addr)
	stream := watch(t, client)
	_, err := client.Check(t.Context(), new(grpc_health_v1.HealthCheckRequest))
	require.NoError(t, err)
	_, err = stream.Recv()
	require.Error(t, err)
	assert.NoError(t, p.ended())
}

func TestGRPCCutsOffACallAtTheDeadlineAndStillWaitsForItsHandler(t *testing.T) {
	p, waitedFor := newProgram(), make(chan bool, 1)
	p.run(t, withHealth(func(ctx context.Context) {
		p.stop()
		<-ctx.Done()
		waitedFor <- p.dbStaysOpen()
	}), service.WithGrace(100*time.Millisecond))
	_, err := healthClient(t, p.addr).Check(t.Context(), new(grpc_health_v1.HealthCheckRequest))
	require.Error(t, err)
	require.ErrorIs(t, p.ended(), context.DeadlineExceeded)
	assert.True(t, <-waitedFor)
	<-p.dbClosed
}

func TestFasthttpFinishesItsRequests(t *testing.T) {
	p := newProgram()
	p.run(t, fastServer(anyPort, &fasthttp.Server{Handler: func(ctx *fasthttp.RequestCtx) {
		p.stop()
		assert.True(t, p.dbStaysOpen())
		ctx.SetBodyString("hello")
	}}))
	_, body, err := get(oneShot, "http://"+p.addr)
	require.NoError(t, err)
	assert.Equal(t, "hello", body)
	assert.NoError(t, p.ended())
}

func TestReadinessFailsWhileNewRequestsAreStillServed(t *testing.T) {
	const notice = 2 * time.Second
	var served atomic.Int32
	mux := http.NewServeMux()
	mux.HandleFunc("/work", func(http.ResponseWriter, *http.Request) { served.Add(1) })
	p := newProgram().run(t, withReadiness(anyPort, mux, notice))
	status := func(path string) int {
		status, _, _ := get(oneShot, "http://"+p.addr+path)
		return status
	}
	require.Equal(t, http.StatusOK, status("/ready"))

	stopped := time.Now()
	p.stop()
	require.Eventually(t, func() bool { return status("/ready") == http.StatusServiceUnavailable }, notice, time.Millisecond)
	require.Equal(t, http.StatusOK, status("/work"))
	require.NoError(t, p.ended())
	assert.GreaterOrEqual(t, time.Since(stopped), notice)
	assert.Zero(t, status("/work"))
	assert.EqualValues(t, 1, served.Load())
}
