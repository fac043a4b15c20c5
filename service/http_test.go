package service_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

func get(client *http.Client, url string) deferred.Deferred[string] {
	return deferred.Go(context.Background(), func(context.Context) (string, error) {
		defer client.CloseIdleConnections()
		response, err := client.Get(url)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		return string(body), err
	})
}

func TestARequestInFlightFinishesOrIsCutOffAtTheDeadline(t *testing.T) {
	for _, inTime := range []bool{true, false} {
		ctx, stop := context.WithCancel(t.Context())
		mock, draining := clock.NewMock(), make(chan struct{})
		server := &http.Server{Addr: "127.0.0.1:0", Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			stop()
			if <-draining; !inTime {
				tenuretest.Advance(mock, time.Minute)
				<-r.Context().Done()
			}
			fmt.Fprint(w, r.Context().Err())
		})}
		server.RegisterOnShutdown(func() { close(draining) })
		replies := make(chan deferred.Deferred[string], 1)
		err := service.Run(ctx, tenure.Map(service.HTTP(server), func(addr net.Addr) int {
			replies <- get(&http.Client{Transport: new(http.Transport)}, "http://"+addr.String())
			return 0
		}), service.WithClock(mock))

		body, failed := (<-replies).Wait()
		if inTime {
			require.NoError(t, err)
			require.Equal(t, "<nil>", body)
		} else {
			require.ErrorContains(t, err, "drainRequests")
			require.Error(t, failed)
		}
	}
}

func TestAServerWithCertificatesServesTLS(t *testing.T) {
	certified := httptest.NewTLSServer(nil)
	defer certified.Close()
	r := service.HTTP(&http.Server{Addr: "127.0.0.1:0", TLSConfig: certified.TLS, Handler: http.NotFoundHandler()})
	require.NoError(t, tenure.Use(t.Context(), r, func(_ context.Context, addr net.Addr) error {
		body, err := get(certified.Client(), "https://"+addr.String()).Wait()
		assert.Contains(t, body, "not found")
		return err
	}))
	_, err := tenure.Open(t.Context(), r)
	require.ErrorContains(t, err, "only once")
	_, err = tenure.Open(t.Context(), service.HTTP(&http.Server{Addr: "127.0.0.1:0", TLSConfig: new(tls.Config)}))
	assert.ErrorContains(t, err, "no certificate")
}

func TestATakenPortIsARefusalThatCanBeTriedAgain(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	server := &http.Server{Addr: taken.Addr().String()}
	r := service.HTTP(server)
	assert.NoError(t, tenure.Use(t.Context(), tenure.Recover(r, func(error) tenure.Resource[net.Addr, error] {
		server.Addr = "127.0.0.1:0"
		return r
	}), func(_ context.Context, addr net.Addr) error {
		assert.NotEqual(t, taken.Addr(), addr)
		return nil
	}))
}

func TestAServerIsStartedOnlyOnceWhicheverResourceHasIt(t *testing.T) {
	server := &http.Server{Addr: "127.0.0.1:0"}
	r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (net.Addr, error) {
		return tenure.Hold(ctx, f, service.HTTP(server))
	})
	require.NoError(t, tenure.Use(t.Context(), r, func(ctx context.Context, _ net.Addr) error {
		assert.ErrorContains(t, tenure.Use(ctx, r, nop), "can be started only once")
		return nil
	}))
	assert.ErrorContains(t, tenure.Use(t.Context(), r, nop), "can be started only once")
}

func TestAServerThatHasBeenOverwrittenIsANewOne(t *testing.T) {
	var server http.Server
	for range 2 {
		server = http.Server{Addr: "127.0.0.1:0", Handler: hello}
		require.NoError(t, tenure.Use(t.Context(), service.HTTP(&server), func(_ context.Context, addr net.Addr) error {
			body, err := get(&http.Client{Transport: new(http.Transport)}, "http://"+addr.String()).Wait()
			assert.Equal(t, "hello", body)
			return err
		}))
	}
	server.Handler = hello // is not enough
	assert.ErrorContains(t, tenure.Use(t.Context(), service.HTTP(&server), nop), "can be started only once")
}

func TestAServerThatCannotServeIsRefusedAndItsListenerClosed(t *testing.T) {
	config, l := serverTLS.Clone(), newPipes()
	config.CipherSuites = []uint16{tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384} // HTTP/2 needs another
	err := tenure.Use(t.Context(), service.HTTPOn(on(l), &http.Server{TLSConfig: config}), nop)
	require.ErrorContains(t, err, "CipherSuites")
	require.NotErrorIs(t, err, tenure.ErrLost)
	assert.EqualValues(t, 1, l.closes.Load())
}

func TestAServerThatHasStoppedIsNotKeptAlive(t *testing.T) {
	server := new(http.Server)
	require.NoError(t, tenure.Use(t.Context(), service.HTTPOn(on(newPipes()), server), nop))
	gone := weak.Make(server)
	assert.Eventually(t, func() bool { runtime.GC(); return gone.Value() == nil }, prompt, time.Millisecond)
}
