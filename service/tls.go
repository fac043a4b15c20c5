package service

import (
	"cmp"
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
	errListenerWithoutCertificate = errors.New("service.HTTPOn: the config of the TLS listener has no certificate")
	errListenerWithoutHTTP2       = errors.New(`service.HTTPOn: the server's Protocols allow only HTTP/2, and the TLS listener does not offer it; ` +
		`add "h2" to the NextProtos of the listener's config`)
)

// A listenerInfo is what the type of a listener tells about its connections. The type of a wrapper tells nothing.
type listenerInfo struct {
	plain bool
	tls   *tls.Config // of a listener from tls.NewListener
}

func infoOf(l net.Listener) (info listenerInfo) {
	switch reflect.TypeOf(l) {
	case reflect.TypeFor[*net.TCPListener](), reflect.TypeFor[*net.UnixListener]():
		info.plain = true
	case reflect.TypeOf(tls.NewListener(nil, nil)): // neither the type nor its config is exported
		for _, field := range reflect.ValueOf(l).Elem().Fields() {
			if field.Type() == reflect.TypeFor[*tls.Config]() {
				info.tls = cmp.Or((*tls.Config)(field.UnsafePointer()), new(tls.Config))
			}
		}
	}
	return info
}

// checkTLS returns an error if server could answer no request on that listener, or might answer in
// clear what was meant for TLS.
func checkTLS(server *http.Server, l listenerInfo) error {
	var allowed http.Protocols
	if server.Protocols != nil {
		allowed = *server.Protocols
	}
	onlyHTTP2 := !allowed.HTTP1() && (allowed.HTTP2() || allowed.UnencryptedHTTP2())
	switch config := server.TLSConfig; {
	case hasCertificate(config) && onlyHTTP2 && !allowed.HTTP2():
		return errOnlyUnencrypted
	case l.tls != nil && !hasCertificate(l.tls):
		return errListenerWithoutCertificate
	case l.tls != nil && onlyHTTP2 && !slices.Contains(l.tls.NextProtos, "h2") && l.tls.GetConfigForClient == nil:
		return errListenerWithoutHTTP2
	case l.tls != nil, hasCertificate(config):
		return nil
	case config == nil && l.plain && onlyHTTP2 && !allowed.UnencryptedHTTP2():
		return errOnlyEncrypted
	case config == nil, allowed.UnencryptedHTTP2() && onlyOffersHTTP2(config): // the user has asked for no TLS
		return nil
	}
	return errNoCertificate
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
		if err != nil || !hasTLS(c) {
			return c, err
		}
		_ = l.server.Serve(&oneConn{conn: c, addr: l.Addr()}) // it starts a goroutine for c, and fails at the next Accept
	}
}

// hasTLS reports whether c is a *tls.Conn, or embeds one as the connections of netutil.LimitListener do.
func hasTLS(c net.Conn) bool {
	if _, secure := c.(*tls.Conn); secure {
		return true
	}
	wrapper := reflect.Indirect(reflect.ValueOf(c))
	if wrapper.Kind() != reflect.Struct {
		return false
	}
	for field, value := range wrapper.Fields() {
		if field.Anonymous && field.IsExported() {
			inner, isConn := value.Interface().(net.Conn)
			if isConn && hasTLS(inner) {
				return true
			}
		}
	}
	return false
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
