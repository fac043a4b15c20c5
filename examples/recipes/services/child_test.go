//go:build unix

package services

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/service"
)

// A child is one of the children, running.
type child struct {
	cmd    *exec.Cmd
	stdout *bufio.Reader
	stderr strings.Builder
}

func startChild(t *testing.T, name string, inherited ...*os.File) *child {
	ctx, kill := context.WithTimeout(t.Context(), 2*time.Minute)
	c := &child{cmd: exec.CommandContext(ctx, os.Args[0])}
	c.cmd.Env = append(os.Environ(), childVariable+"="+name, "GORACE=atexit_sleep_ms=0 halt_on_error=1", "LISTEN_FDS="+strconv.Itoa(len(inherited)))
	c.cmd.Stderr, c.cmd.ExtraFiles = &c.stderr, inherited
	stdout, err := c.cmd.StdoutPipe()
	require.NoError(t, err)
	c.stdout = bufio.NewReader(stdout)
	require.NoError(t, c.cmd.Start())
	t.Cleanup(func() {
		kill()
		_ = c.cmd.Wait() // a test that gets to its end has waited already
	})
	return c
}

// exit requires an exit with no error and nothing on stderr, and returns the rest of the output.
func (c *child) exit(t *testing.T) string {
	rest, err := io.ReadAll(c.stdout)
	require.NoError(t, err)
	require.NoError(t, c.cmd.Wait(), &c.stderr)
	require.Empty(t, c.stderr.String())
	return string(rest)
}

func init() {
	children["systemd"] = func() error {
		ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
		defer stop()
		_ = os.Setenv("LISTEN_PID", strconv.Itoa(os.Getpid())) // systemd does this between fork and exec
		return service.Run(ctx, fromSystemd(&http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, os.Getpid())
		})}))
	}
}

// sendRequest returns when the request is with the kernel. The result waits for the answer.
func sendRequest(t *testing.T, c net.Conn, path string) (answer func() (string, error)) {
	_, err := fmt.Fprintf(c, "GET %s HTTP/1.1\r\nHost: test\r\n\r\n", path)
	require.NoError(t, err)
	return func() (string, error) {
		response, err := http.ReadResponse(bufio.NewReader(c), nil)
		if err != nil {
			return "", err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		return string(body), err
	}
}

func connect(t *testing.T, addr string) net.Conn {
	c, err := net.Dial("tcp", addr)
	require.NoError(t, err)
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func TestAnInheritedSocketKeepsARequestForTheNextProcess(t *testing.T) {
	l, err := anyPort(t.Context())
	require.NoError(t, err)
	defer l.Close()
	socket, err := l.(*net.TCPListener).File()
	require.NoError(t, err)
	defer socket.Close()

	for range 2 {
		answer := sendRequest(t, connect(t, l.Addr().String()), "/") // while no process is running
		c := startChild(t, "systemd", socket)
		pid, err := answer()
		require.NoError(t, err)
		assert.Equal(t, strconv.Itoa(c.cmd.Process.Pid), pid)
		require.NoError(t, c.cmd.Process.Signal(syscall.SIGTERM))
		c.exit(t)
	}

	alone := startChild(t, "systemd")
	require.Error(t, alone.cmd.Wait())
	assert.Contains(t, alone.stderr.String(), "expected one stream socket")
}
