//go:build unix

package services

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"os/signal"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

const grace = 25 * time.Second

// An issuer grants leases. It complains on stderr, which fails the test, of anything out of order.
type issuer struct {
	closed             atomic.Bool
	granted, givenBack atomic.Int32
}

type lease struct {
	*issuer
	returned atomic.Bool
}

func (l *lease) use() {
	if l.returned.Load() || l.closed.Load() {
		log.Print("a lease is used after its close")
	}
}

func (i *issuer) Close() error {
	i.closed.Store(true)
	fmt.Println(i.granted.Load(), i.givenBack.Load())
	return nil
}

func (i *issuer) lease(string) tenure.Resource[*lease, error] {
	return tenure.New(func(context.Context) (*lease, error) {
		i.granted.Add(1)
		return &lease{issuer: i}, nil
	}, func(ctx context.Context, l *lease) error {
		l.use()
		l.returned.Store(true)
		if ctx.Err() == nil { // a real issuer could not be reached with a dead context
			i.givenBack.Add(1)
		}
		return ctx.Err()
	})
}

// routes each hold a lease. A slow request lasts until a while after signalled is closed.
func routes(leases func(string) tenure.Resource[*lease, error], signalled <-chan struct{}) http.Handler {
	leased := func(h http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			err := tenure.Use(context.WithoutCancel(r.Context()), leases(r.FormValue("tenant")), func(_ context.Context, l *lease) error {
				defer l.use()
				h(w, r)
				return nil
			})
			if err != nil {
				log.Print(err)
			}
		}
	}
	answerAfter := func(d time.Duration) http.HandlerFunc {
		return leased(func(w http.ResponseWriter, r *http.Request) {
			_ = http.NewResponseController(w).Flush()
			<-signalled
			<-time.After(d)
			fmt.Fprint(w, r.Context().Err())
		})
	}
	mux := http.NewServeMux()
	mux.Handle("/quick", leased(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Context().Err()) }))
	mux.Handle("/slow", answerAfter(200*time.Millisecond))
	mux.Handle("/abandoned", answerAfter(1500*time.Millisecond)) // outlasts every connection
	mux.Handle("/chat", leased(chat(bytes.ToUpper).ServeHTTP))
	mux.Handle("/events", service.UntilStop(leased(func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
		fmt.Fprint(w, "data: goodbye\n\n")
	})))
	return mux
}

// certificate returns the two sides of the test certificate, which is the same in every process.
func certificate() (server, client *tls.Config) {
	s := httptest.NewTLSServer(nil)
	defer s.Close()
	return &tls.Config{Certificates: s.TLS.Certificates}, s.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
}

func init() {
	children["busy"] = func() error {
		signalled, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
		defer stop()
		secure, _ := certificate()
		inClear := new(http.Protocols)
		inClear.SetHTTP1(true)
		inClear.SetUnencryptedHTTP2(true)

		program := tenure.Bind(tenure.FromCloser(func(context.Context) (*issuer, error) { return new(issuer), nil }), func(i *issuer) tenure.Resource[[]net.Addr, error] {
			return tenure.Bind(scope.New(), func(s *scope.Scope) tenure.Resource[[]net.Addr, error] {
				h := routes(tenure.Memo(i.lease, tenure.WithLinger(time.Hour), tenure.WithScope(s)), signalled.Done())
				return tenure.ParAll(
					service.HTTPOn(anyPort, &http.Server{Handler: h, Protocols: inClear}),
					service.HTTPOn(anyPort, &http.Server{Handler: h, TLSConfig: secure}),
					withHealth(nil))
			})
		})
		return service.Run(signalled, tenure.Map(program, func(addrs []net.Addr) int {
			fmt.Println(addrs[0], addrs[1], addrs[2])
			return 0
		}), service.WithGrace(grace))
	}
}

func TestSIGTERMUnderLoadAnswersEveryRequestAndGivesBackEveryLease(t *testing.T) {
	const tenants = 20 // each of which has 15 requests and streams
	c := startChild(t, "busy")
	var inClear, secure, rpc string
	_, err := fmt.Fscanln(c.stdout, &inClear, &secure, &rpc)
	require.NoError(t, err)

	_, trust := certificate()
	h2c := new(http.Protocols)
	h2c.SetUnencryptedHTTP2(true)
	http2 := map[string]*http.Client{
		"https://" + secure: {Transport: &http.Transport{TLSClientConfig: trust, ForceAttemptHTTP2: true}},
		"http://" + inClear: {Transport: &http.Transport{Protocols: h2c}},
	}
	var clients, sent sync.WaitGroup
	expect := func(want string, answer func() (string, error)) {
		clients.Go(func() {
			got, err := answer()
			assert.NoError(t, err)
			assert.Equal(t, want, got)
		})
	}
	begin := func(client *http.Client, url string) io.ReadCloser {
		response, err := client.Get(url)
		require.NoError(t, err)
		return response.Body
	}
	rest := func(body io.ReadCloser) func() (string, error) {
		return func() (string, error) {
			defer body.Close()
			all, err := io.ReadAll(body)
			return string(all), err
		}
	}

	// These are under way at the signal.
	health, idle := healthClient(t, rpc), []net.Conn{}
	for i := range tenants {
		tenant := "?tenant=" + strconv.Itoa(i)
		for base, client := range http2 {
			expect("<nil>", rest(begin(client, base+"/slow"+tenant)))
			expect("data: goodbye\n\n", rest(begin(client, base+"/events"+tenant)))
			require.NoError(t, begin(client, base+"/abandoned"+tenant).Close())
		}
		expect("<nil>", sendRequest(t, connect(t, inClear), "/slow"+tenant))
		expect("data: goodbye\n\n", rest(begin(oneShot, "http://"+inClear+"/events"+tenant)))
		socket, stream := openChat(t, inClear), watch(t, health)
		clients.Go(func() {
			_, _, err := socket.Read(t.Context())
			assert.Equal(t, websocket.StatusGoingAway, websocket.CloseStatus(err))
			_, err = stream.Recv()
			assert.Error(t, err)
		})
		idle = append(idle, connect(t, inClear))
		_, err := sendRequest(t, idle[i], "/quick")()
		require.NoError(t, err)
	}

	// These have been sent, but the server is frozen and has neither accepted nor read them.
	require.NoError(t, c.cmd.Process.Signal(syscall.SIGSTOP))
	for i := range tenants {
		expect("<nil>", sendRequest(t, idle[i], "/quick"))
		expect("<nil>", sendRequest(t, connect(t, inClear), "/quick"))
		expect("<nil>", sendRequest(t, connect(t, inClear), "/slow"))
		for base, client := range http2 {
			sent.Add(1)
			trace := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { sent.Done() }}
			request, err := http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodGet, base+"/quick", nil)
			require.NoError(t, err)
			expect("<nil>", func() (string, error) {
				response, err := client.Do(request) //nolint:bodyclose // rest does
				if err != nil {
					return "", err
				}
				return rest(response.Body)()
			})
		}
	}
	sent.Wait()

	signalled := time.Now()
	require.NoError(t, c.cmd.Process.Signal(syscall.SIGTERM))
	require.NoError(t, c.cmd.Process.Signal(syscall.SIGCONT))
	leases := c.exit(t)
	took := time.Since(signalled)
	clients.Wait()
	t.Log("the exit took", took)
	assert.Less(t, took, grace/5)
	assert.Equal(t, fmt.Sprintln(tenants+1, tenants+1), leases, "granted and given back; one is for requests without a tenant")
}
