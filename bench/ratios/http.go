package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"

	"github.com/tenure/tenure/service"
)

var answerOK = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { value(io.WriteString(w, "ok")) })

// httpRequest sends requests one after another, on one loopback connection, to a handler that does
// next to nothing. So whatever service.HTTP adds is as large a share as it can be.
func httpRequest(s *sheet) {
	for _, row := range []struct {
		peer   string
		client func(*sheet, net.Addr) loop
	}{{"a bare server, HTTP/1", plainClient}, {"a bare server, HTTP/2", h2cClient}} {
		spoken := new(http.Protocols)
		spoken.SetHTTP1(true)
		spoken.SetUnencryptedHTTP2(true)
		ours := hold(s.ctx, service.HTTP(&http.Server{Addr: "127.0.0.1:0", Handler: answerOK, Protocols: spoken}))

		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(err)
		bare := &http.Server{Handler: answerOK, Protocols: spoken}
		go bare.Serve(l) //nolint:errcheck // ends with Shutdown

		s.against(row.peer, 1.05, row.client(s, ours.Value()), row.client(s, l.Addr()))
		s.cleanups = append(s.cleanups, func() {
			release(ours)
			must(bare.Shutdown(context.Background()))
		})
	}
}

// plainClient is cheaper than an http.Client, whose own cost would hide that of the server.
func plainClient(s *sheet, addr net.Addr) loop {
	c, err := net.Dial("tcp", addr.String())
	must(err)
	s.cleanups = append(s.cleanups, func() { must(c.Close()) })
	request, answers := []byte("GET / HTTP/1.1\r\nHost: bench\r\n\r\n"), bufio.NewReader(c)
	return func(n int) {
		for range n {
			value(c.Write(request))
			for line := []byte(nil); string(line) != "\r\n"; {
				line, err = answers.ReadSlice('\n')
				must(err)
			}
			value(answers.Discard(len("ok")))
		}
	}
}

func h2cClient(s *sheet, addr net.Addr) loop {
	spoken := new(http.Protocols)
	spoken.SetUnencryptedHTTP2(true)
	client, url := &http.Client{Transport: &http.Transport{Protocols: spoken}}, "http://"+addr.String()
	s.cleanups = append(s.cleanups, client.CloseIdleConnections)
	return func(n int) {
		for range n {
			response, err := client.Get(url)
			must(err)
			value(io.Copy(io.Discard, response.Body))
			must(response.Body.Close())
		}
	}
}
