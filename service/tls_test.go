package service_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

func offeringHTTP2(c *tls.Config) *tls.Config {
	c.NextProtos = []string{"h2", "http/1.1"}
	return c
}

// A wrapper hides the type of a listener, and not that of its connections.
type wrapper struct{ net.Listener }

// A limiter hides the type of its connections too, as netutil.LimitListener does.
type limiter struct{ net.Listener }

func (l limiter) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	return &struct{ net.Conn }{c}, err
}

var listeners = map[string]func(net.Listener) net.Listener{
	"plain":         func(l net.Listener) net.Listener { return l },
	"TLS":           func(l net.Listener) net.Listener { return tls.NewListener(l, offeringHTTP2(serverTLS.Clone())) },
	"HTTP 1 TLS":    func(l net.Listener) net.Listener { return tls.NewListener(l, serverTLS.Clone()) },
	"empty TLS":     func(l net.Listener) net.Listener { return tls.NewListener(l, offeringHTTP2(new(tls.Config))) },
	"nil TLS":       func(l net.Listener) net.Listener { return tls.NewListener(l, nil) },
	"limited TLS":   func(l net.Listener) net.Listener { return limiter{tls.NewListener(l, serverTLS.Clone())} },
	"limited plain": func(l net.Listener) net.Listener { return limiter{l} },
	"wrapped TLS": func(l net.Listener) net.Listener {
		return wrapper{tls.NewListener(l, offeringHTTP2(serverTLS.Clone()))}
	},
}

var configs = map[string]func() *tls.Config{
	"no":         func() *tls.Config { return nil },
	"an empty":   func() *tls.Config { return new(tls.Config) },
	"an h2":      func() *tls.Config { return offeringHTTP2(new(tls.Config)) }, // as http2.ConfigureServer makes
	"a partial":  func() *tls.Config { return offeringHTTP2(&tls.Config{ClientAuth: tls.RequireAnyClientCert}) },
	"a real":     func() *tls.Config { return serverTLS.Clone() },
	"a real, h2": func() *tls.Config { return offeringHTTP2(serverTLS.Clone()) },
}

// allowing returns the Protocols that allow ps, or the default if there are none.
func allowing(ps ...protocol) *http.Protocols {
	if len(ps) == 0 {
		return nil
	}
	allowed := new(http.Protocols)
	for _, p := range ps {
		p.set(allowed, true)
	}
	return allowed
}

// answered returns the protocols in which the server at addr says hello.
func answered(addr net.Addr) (names []string) {
	for _, p := range protocols {
		client := &http.Client{Transport: &http.Transport{Protocols: allowing(p), TLSClientConfig: clientTLS.Clone()}}
		body, _ := get(client, p.scheme+"://"+addr.String()).Wait()
		if body == fmt.Sprint("hello in HTTP ", p.major) {
			names = append(names, p.name)
		}
	}
	return names
}

func TestEveryPairingOfListenerAndConfigServesOrIsRefusedWithTheCause(t *testing.T) {
	// The Protocols of the server, in the order of the columns below.
	columns := [][]protocol{nil, {http1}, {http2}, {h2c}, {http1, h2c}}
	type want = any // the protocols that are answered, or a part of the refusal
	var (
		one, oneTLS, two = []protocol{http1}, []protocol{http1TLS}, []protocol{http2}
		bothTLS          = []protocol{http1TLS, http2}
		refused          = [5]want{"no certificate", "no certificate", "no certificate", "no certificate", "no certificate"}
		// These listeners offer h2, and net/http speaks it wherever it has set up HTTP/2 at all.
		byListener      = [5]want{bothTLS, oneTLS, two, two, bothTLS}
		withCertificate = [5]want{bothTLS, oneTLS, two, "only HTTP/2 without TLS", bothTLS}
	)
	for _, row := range []struct {
		listener, config string
		wants            [5]want
	}{
		{"plain", "no", [5]want{one, one, "only HTTP/2 over TLS", []protocol{h2c}, []protocol{http1, h2c}}},
		{"plain", "an empty", refused},
		{"plain", "an h2", [5]want{"ConfigureServer", "ConfigureServer", "ConfigureServer", []protocol{h2c}, []protocol{http1, h2c}}},
		{"plain", "a partial", refused},
		{"plain", "a real", [5]want{bothTLS, oneTLS, two, "only HTTP/2 without TLS", oneTLS}},
		{"TLS", "no", byListener},
		{"TLS", "an empty", byListener},
		{"TLS", "an h2", byListener},
		{"TLS", "a real", withCertificate},
		{"TLS", "a real, h2", withCertificate},
		{"HTTP 1 TLS", "no", [5]want{oneTLS, oneTLS, `add "h2"`, `add "h2"`, oneTLS}},
		{"empty TLS", "no", refused},
		{"empty TLS", "an h2", refused},
		{"nil TLS", "no", refused},
		// Behind the limiter, a server with only HTTP/2 answers nobody, and the open cannot tell.
		{"limited TLS", "a real", [5]want{oneTLS, oneTLS, []protocol(nil), "only HTTP/2 without TLS", oneTLS}},
		{"limited plain", "a real", [5]want{bothTLS, oneTLS, two, "only HTTP/2 without TLS", oneTLS}},
		{"wrapped TLS", "no", byListener},
		{"wrapped TLS", "an empty", refused},
		{"wrapped TLS", "a real, h2", withCertificate},
	} {
		for i, column := range columns {
			t.Run(fmt.Sprintf("%s listener, %s config, %v", row.listener, row.config, allowing(column...)), func(t *testing.T) {
				socket, config := newLoopback(t).Listener, configs[row.config]()
				server := &http.Server{TLSConfig: config, Protocols: allowing(column...), ErrorLog: log.New(io.Discard, "", 0)}
				server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "hello in HTTP ", r.ProtoMajor) })
				var got []string
				err := tenure.Use(t.Context(), service.HTTPOn(on(listeners[row.listener](socket)), server), func(_ context.Context, addr net.Addr) error {
					got = answered(addr)
					return nil
				})
				assert.ErrorIs(t, socket.Close(), net.ErrClosed)
				assert.Same(t, config, server.TLSConfig)

				if cause, isRefusal := row.wants[i].(string); isRefusal {
					assert.ErrorContains(t, err, cause)
					return
				}
				require.NoError(t, err)
				var names []string
				for _, p := range row.wants[i].([]protocol) {
					names = append(names, p.name)
				}
				assert.Equal(t, names, got)
			})
		}
	}
}

// tlsPipes is a TLS listener in memory.
type tlsPipes struct{ *pipes }

func (p tlsPipes) Accept() (net.Conn, error) { return listeners["TLS"](p.pipes).Accept() }

func TestAServerOnATLSListenerCallsItsHooksAndDrainsAsAnyOther(t *testing.T) {
	for _, p := range []protocol{http1TLS, http2} {
		synctest.Test(t, func(t *testing.T) {
			type key struct{}
			var r *rig
			r = newRig(t, tlsPipes{newPipes()}, p, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				fmt.Fprint(w, request.Context().Value(key{}), request.TLS.HandshakeComplete, r.dbOutlasts(prompt))
			}))
			calls := 0
			r.server.BaseContext = func(net.Listener) context.Context {
				calls++
				return context.WithValue(context.Background(), key{}, calls)
			}
			first, second := get(r.start().client, r.url()), get(r.clientOn(r.dial), r.url())
			synctest.Wait()
			r.stop()
			for _, wait := range []func() (string, error){first.Wait, second.Wait} {
				body, err := wait()
				require.NoError(t, err)
				assert.Equal(t, "1 true true", body)
			}
			r.endsCleanly(prompt + moment)
		})
	}
}

func TestAServerWithoutACertificateIsRefusedBeforeItListens(t *testing.T) {
	taken := newLoopback(t)
	defer taken.Close()
	err := tenure.Use(t.Context(), service.HTTP(&http.Server{Addr: taken.Addr().String(), TLSConfig: new(tls.Config)}), nop)
	assert.ErrorContains(t, err, "no certificate")
}
