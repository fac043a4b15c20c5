package services

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/http2"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// Package service recognises the TLSConfig that ConfigureServer makes. Its own module does not depend on x/net, so the test is here.
func TestAServerThatConfigureServerHasSetUp(t *testing.T) {
	certified := httptest.NewUnstartedServer(nil)
	certified.EnableHTTP2 = true
	certified.StartTLS()
	defer certified.Close()
	h2c := new(http.Protocols)
	h2c.SetUnencryptedHTTP2(true)

	// ask returns the protocol in which the server answers.
	ask := func(server *http.Server, listen listenFunc, scheme string, client *http.Client) (answer []byte, _ error) {
		server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Proto) })
		require.NoError(t, http2.ConfigureServer(server, nil)) //nolint:staticcheck // older programs still call it
		err := tenure.Use(t.Context(), service.HTTPOn(listen, server), func(_ context.Context, addr net.Addr) error {
			defer client.CloseIdleConnections()
			response, err := client.Get(scheme + "://" + addr.String())
			if err != nil {
				return err
			}
			defer response.Body.Close()
			answer, err = io.ReadAll(response.Body)
			return err
		})
		return answer, err
	}
	overTLS := func(context.Context) (net.Listener, error) { return tls.Listen("tcp", "127.0.0.1:0", certified.TLS) }

	for name, serves := range map[string]func() ([]byte, error){
		"a TLS listener": func() ([]byte, error) { return ask(new(http.Server), overTLS, "https", certified.Client()) },
		"a certificate": func() ([]byte, error) {
			return ask(&http.Server{TLSConfig: certified.TLS.Clone()}, anyPort, "https", certified.Client())
		},
		"both": func() ([]byte, error) {
			return ask(&http.Server{TLSConfig: certified.TLS.Clone()}, overTLS, "https", certified.Client())
		},
		"h2c": func() ([]byte, error) {
			return ask(&http.Server{Protocols: h2c}, anyPort, "http", &http.Client{Transport: &http.Transport{Protocols: h2c}})
		},
	} {
		answer, err := serves()
		require.NoError(t, err, name)
		assert.Equal(t, "HTTP/2.0", string(answer), name)
	}
	_, err := ask(new(http.Server), anyPort, "http", nil)
	assert.ErrorContains(t, err, "ConfigureServer")
}
