//go:build unix

// Package apptest holds both versions of the example server to the same behaviour, by
// running them as child processes and sending them real signals.
package apptest

import (
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/examples/server/internal/app"
)

// Run tests the program that was given to [Main]. stuckClose is a regular expression for
// the name that the program gives to the close of the cache.
func Run(t *testing.T, stuckClose string) {
	t.Run("SIGTERM lets a request finish and closes in reverse", func(t *testing.T) { drains(t, syscall.SIGTERM) })
	t.Run("SIGINT does the same", func(t *testing.T) { drains(t, syscall.SIGINT) })
	t.Run("SIGTERM during the start closes what is open", stopsDuringTheStart)
	t.Run("a close that hangs is named", func(t *testing.T) { namesAStuckClose(t, stuckClose) })
	t.Run("a failed worker stops the program", stopsWithTheWorker)
	t.Run("a taken port stops the program", stopsWithoutItsPort)
}

var (
	client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}

	withoutANote = []string{"database: open", "cache: open", "worker: stopped", "cache: closed", "database: closed"}
)

// post returns the status of the reply, or else the error as text.
func post(url string, body io.Reader) string {
	response, err := client.Post(url, "text/plain", body)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	return response.Status
}

func drains(t *testing.T, signal syscall.Signal) {
	c := start(t)
	url := c.await("http: serving ")
	body, sender := io.Pipe()
	defer sender.Close()
	status := make(chan string, 1)
	go func() { status <- post(url, body) }()
	_, err := io.WriteString(sender, "the request lasts until the pipe is closed")
	require.NoError(t, err)
	c.await("http: receiving a note")

	c.signal(signal)
	c.await("http: stopped accepting")
	require.NoError(t, sender.Close())

	assert.Equal(t, "201 Created", <-status)
	code, story := c.exit()
	assert.Zero(t, code, &c.stderr)
	assert.Equal(t, []string{
		"database: open", "cache: open", "worker: stored a note", "worker: stopped", "cache: closed", "database: closed",
	}, story)
}

func stopsDuringTheStart(t *testing.T) {
	c := start(t, "-trouble", app.SlowStart)
	c.await("cache: still opening")
	c.signal(syscall.SIGTERM)

	code, story := c.exit()
	assert.Zero(t, code, &c.stderr)
	assert.Equal(t, []string{"database: open", "cache: still opening", "database: closed"}, story)
}

func namesAStuckClose(t *testing.T, name string) {
	// The grace period is real time, and must be enough to get as far as the cache.
	c := start(t, "-trouble", app.StuckClose, "-grace", "2s")
	c.await("http: serving ")
	c.signal(syscall.SIGTERM)

	code, story := c.exit()
	assert.Equal(t, 1, code)
	assert.Equal(t, []string{"database: open", "cache: open", "worker: stopped", "cache: still closing"}, story)
	assert.Regexp(t, "not closed within 2s; still running: .*"+name, c.stderr.String())
}

func stopsWithTheWorker(t *testing.T) {
	c := start(t, "-trouble", app.BadWorker)
	assert.Equal(t, "503 Service Unavailable", post(c.await("http: serving "), strings.NewReader("a note")))

	code, story := c.exit()
	assert.Equal(t, 1, code)
	assert.Equal(t, withoutANote, story)
	assert.Contains(t, c.stderr.String(), "worker: the disk is full")
}

func stopsWithoutItsPort(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	c := start(t, "-addr", taken.Addr().String())

	code, story := c.exit()
	assert.Equal(t, 1, code)
	assert.Equal(t, withoutANote, story)
	assert.Contains(t, c.stderr.String(), syscall.EADDRINUSE.Error())
}
