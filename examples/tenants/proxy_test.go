package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// poolSize is the most connections that one tenant's pool has in the tests.
const poolSize = 4

// A proxy stands between the service and PostgreSQL, to count dials and hold them up.
type proxy struct {
	addr   string
	dials  atomic.Int64
	target atomic.Pointer[string] // if it is nil, the proxy hangs up

	// If there is a gate, it is given the first message of each connection, which has
	// the user's name. The connection goes no further until the gate returns.
	gate atomic.Pointer[func(ctx context.Context, startup []byte)]

	// Once a client has sent this text, the server hears nothing more from it, and no connection gets past its first message.
	silentAfter atomic.Pointer[string]
	silent      atomic.Bool
}

func startProxy(t *testing.T) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &proxy{addr: listener.Addr().String()}
	// Not t.Context(), which would cut the connections before the service has closed them.
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			p.dials.Add(1)
			running.Go(func() { p.forward(ctx, conn) })
		}
	})
	t.Cleanup(func() {
		stop()
		require.NoError(t, listener.Close())
		running.Wait()
	})
	return p
}

func (p *proxy) connectionString(user, password string) string {
	return fmt.Sprintf("postgres://%s:%s@%s/postgres?sslmode=disable&pool_max_conns=%d", user, password, p.addr, poolSize)
}

func (p *proxy) forward(ctx context.Context, client net.Conn) {
	defer client.Close()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()

	// The first message starts with its length, which counts those four bytes too.
	var startup bytes.Buffer
	if _, err := io.CopyN(&startup, client, 4); err != nil {
		return
	}
	if _, err := io.CopyN(&startup, client, int64(binary.BigEndian.Uint32(startup.Bytes()))-4); err != nil {
		return
	}
	if gate := p.gate.Load(); gate != nil {
		(*gate)(ctx, startup.Bytes())
	}
	if p.silent.Load() {
		<-ctx.Done()
	}
	target := p.target.Load()
	if target == nil {
		return
	}
	server, err := new(net.Dialer).DialContext(ctx, "tcp", *target)
	if err != nil {
		return
	}
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(client, server); _ = client.Close() })
	_, _ = io.Copy(muffled{p, server}, io.MultiReader(&startup, client))
	_ = server.Close()
	copying.Wait()
}

// muffled is the way to the server, which drops everything once the proxy is silent.
type muffled struct {
	proxy  *proxy
	server io.Writer
}

func (m muffled) Write(b []byte) (int, error) {
	if text := m.proxy.silentAfter.Load(); text != nil && bytes.Contains(b, []byte(*text)) {
		m.proxy.silent.Store(true)
	}
	if m.proxy.silent.Load() {
		return len(b), nil
	}
	return m.server.Write(b)
}
