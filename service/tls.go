package service

import (
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"reflect"
	"slices"
	"sync/atomic"
)

var (
	errNoCertificate = errors.New("service.HTTP: the server's TLSConfig has no certificate; " +
		"if http2.ConfigureServer made it, and you want no TLS or the listener does TLS itself, set it back to nil")
	errOnlyUnencrypted = errors.New("service.HTTP: the server's TLSConfig has a certificate, and its Protocols allow only HTTP/2 without TLS; " +
		"remove the TLSConfig, or allow HTTP1 or HTTP2")
	errOnlyEncrypted = errors.New("service.HTTP: the server's Protocols allow only HTTP/2 over TLS, and it has no TLSConfig; " +
		"give it one with a certificate, or allow HTTP1 or UnencryptedHTTP2")
)

// A listenerKind is what the type of a listener tells about its connections.
type listenerKind int

const (
	unknownListener listenerKind = iota
	plainListener
	tlsListener
)

func kindOf(l net.Listener) listenerKind {
	switch reflect.TypeOf(l) {
	case reflect.TypeFor[*net.TCPListener](), reflect.TypeFor[*net.UnixListener]():
		return plainListener
	case reflect.TypeOf(tls.NewListener(nil, nil)): // the type is not exported
		return tlsListener
	}
	return unknownListener
}

// checkTLS returns an error if server could answer no request on a listener of that kind, or
// might answer in clear what was meant for TLS.
func checkTLS(server *http.Server, kind listenerKind) error {
	var allowed http.Protocols
	if server.Protocols != nil {
		allowed = *server.Protocols
	}
	switch config := server.TLSConfig; {
	case hasCertificate(config):
		if allowed.UnencryptedHTTP2() && !allowed.HTTP1() && !allowed.HTTP2() {
			return errOnlyUnencrypted
		}
	case config == nil:
		if kind == plainListener && allowed.HTTP2() && !allowed.HTTP1() && !allowed.UnencryptedHTTP2() {
			return errOnlyEncrypted
		}
	case kind == tlsListener: // the listener has the certificate
	case allowed.UnencryptedHTTP2() && onlyOffersHTTP2(config): // the user has asked for no TLS
	default:
		return errNoCertificate
	}
	return nil
}

// hasCertificate makes the same test as http.Server.ServeTLS.
func hasCertificate(c *tls.Config) bool {
	return c != nil && (len(c.Certificates) > 0 || c.GetCertificate != nil || c.GetConfigForClient != nil)
}

// onlyOffersHTTP2 reports whether c is what golang.org/x/net/http2.ConfigureServer gives a server that had no TLSConfig.
func onlyOffersHTTP2(c *tls.Config) bool {
	rest := c.Clone()
	rest.NextProtos = nil
	rest.PreferServerCipherSuites = false //nolint:staticcheck // ConfigureServer sets it
	return slices.Contains(c.NextProtos, "h2") && reflect.DeepEqual(rest, new(tls.Config))
}

// plainConns is the listener for http.Server.ServeTLS, which adds TLS to every connection that it accepts.
// So a connection that has TLS already is not returned by Accept, but given to the server directly.
//
// Choosing between Serve and ServeTLS at the open would not do. The type of a wrapper, such
// as the listener of autocert, does not tell whether its connections have TLS.
type plainConns struct {
	net.Listener
	server *http.Server
}

func (l plainConns) Accept() (net.Conn, error) {
	for {
		c, err := l.Listener.Accept()
		if _, secure := c.(*tls.Conn); err != nil || !secure {
			return c, err
		}
		_ = l.server.Serve(&oneConn{conn: c, addr: l.Addr()}) // it starts a goroutine for c, and fails at the next Accept
	}
}

// oneConn is a listener with one connection.
type oneConn struct {
	conn  net.Conn
	addr  net.Addr
	taken atomic.Bool // by Accept or Close, whichever is first
}

func (l *oneConn) Addr() net.Addr { return l.addr }

func (l *oneConn) Accept() (net.Conn, error) {
	taken := l.taken.Swap(true)
	if taken {
		return nil, net.ErrClosed
	}
	return l.conn, nil
}

// Close closes the connection if a server that has been shut down never accepted it.
func (l *oneConn) Close() error {
	taken := l.taken.Swap(true)
	if taken {
		return nil
	}
	return l.conn.Close()
}
