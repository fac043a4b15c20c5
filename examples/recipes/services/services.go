// Package services holds the code of docs/services.md, and tests it with real servers and clients.
package services

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coreos/go-systemd/v22/activation"
	"github.com/valyala/fasthttp"
	"google.golang.org/grpc"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

type listenFunc = func(context.Context) (net.Listener, error)

func chat(reply func([]byte) []byte) http.Handler {
	return service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c, err := websocket.Accept(w, r, nil)
		if err != nil {
			return // Accept has answered
		}
		defer func() { _ = c.CloseNow() }()
		goodbye := func() { _ = c.Close(websocket.StatusGoingAway, "restarting") }
		defer context.AfterFunc(r.Context(), goodbye)()

		ctx := context.WithoutCancel(r.Context()) // a cancelled Read would hang up without the goodbye
		for err == nil {
			var message []byte
			_, message, err = c.Read(ctx)
			if err == nil {
				err = c.Write(ctx, websocket.MessageText, reply(message))
			}
		}
	}))
}

func grpcServer(listen listenFunc, register func(*grpc.Server)) tenure.Resource[net.Addr, error] {
	return tenure.Do(func(ctx context.Context, f *tenure.Frame) (net.Addr, error) {
		draining, endStreams := context.WithCancel(context.Background())
		server := grpc.NewServer(grpc.StreamInterceptor(until(draining)), grpc.ConnectionTimeout(5*time.Second))
		register(server)
		return tenure.Hold(ctx, f, service.Serve(listen, server.Serve, func(ctx context.Context) error {
			endStreams()
			defer context.AfterFunc(ctx, server.Stop)() // at the deadline, cut off what is left
			server.GracefulStop()
			return nil
		}))
	})
}

// until cancels the context of each stream from the server when draining ends. Uploads may finish.
func until(draining context.Context) grpc.StreamServerInterceptor {
	return func(srv any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
		ctx, cancel := context.WithCancel(stream.Context())
		defer cancel()
		if info.IsServerStream {
			defer context.AfterFunc(draining, cancel)()
		}
		return handle(srv, streamWith{stream, ctx})
	}
}

type streamWith struct {
	grpc.ServerStream
	ctx context.Context
}

func (s streamWith) Context() context.Context { return s.ctx }

func fastServer(listen listenFunc, server *fasthttp.Server) tenure.Resource[net.Addr, error] {
	return service.Serve(listen, server.Serve, func(context.Context) error { return server.Shutdown() })
}

func withReadiness(listen listenFunc, mux *http.ServeMux, notice time.Duration) tenure.Resource[net.Addr, error] {
	var ready atomic.Bool
	mux.HandleFunc("GET /ready", func(w http.ResponseWriter, _ *http.Request) {
		if !ready.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	return tenure.Bind(service.HTTPOn(listen, &http.Server{Handler: mux}), func(addr net.Addr) tenure.Resource[net.Addr, error] {
		return tenure.New(func(context.Context) (net.Addr, error) {
			ready.Store(true)
			return addr, nil
		}, func(ctx context.Context, _ net.Addr) error {
			ready.Store(false)
			select {
			case <-time.After(notice):
			case <-ctx.Done():
			}
			return nil
		})
	})
}

func fromSystemd(server *http.Server) tenure.Resource[net.Addr, error] {
	return service.HTTPOn(func(context.Context) (net.Listener, error) {
		sockets, err := activation.Listeners()
		if err != nil || len(sockets) != 1 || sockets[0] == nil {
			return nil, errors.Join(errors.New("expected one stream socket from systemd"), err)
		}
		return sockets[0], nil
	}, server)
}
