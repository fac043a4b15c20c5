//go:build unix

package main

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const childVariable = "TENURE_EXAMPLE_SERVER_CHILD"

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		main()
		return
	}
	goleak.VerifyTestMain(m)
}

func next(t *testing.T, lines *bufio.Scanner) string {
	t.Helper()
	require.True(t, lines.Scan(), "no more lines: %v", lines.Err())
	return lines.Text()
}

func TestASignalDrainsAndClosesInReverse(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		t.Run(signal.String(), func(t *testing.T) {
			child := exec.CommandContext(t.Context(), os.Args[0])
			child.Env, child.Stderr = append(os.Environ(), childVariable+"=1", "GORACE=atexit_sleep_ms=0"), os.Stderr
			stdout, err := child.StdoutPipe()
			require.NoError(t, err)
			require.NoError(t, child.Start())
			output := bufio.NewScanner(stdout)
			addr := strings.TrimPrefix(next(t, output), "listening on ")

			conn, err := net.Dial("tcp", addr)
			require.NoError(t, err)
			defer conn.Close()
			replies := bufio.NewScanner(conn)
			require.Equal(t, "ready", next(t, replies))
			fmt.Fprint(conn, "in ")

			require.NoError(t, child.Process.Signal(signal))
			require.Equal(t, "stopped accepting", next(t, output))
			_, err = net.Dial("tcp", addr)
			require.Error(t, err)

			fmt.Fprintln(conn, "flight")
			assert.Equal(t, "IN FLIGHT", next(t, replies))
			assert.Equal(t, "served a request", next(t, output))
			assert.ElementsMatch(t, []string{"closed the journal of requests", "closed the journal of replies"},
				[]string{next(t, output), next(t, output)})
			assert.NoError(t, child.Wait())
		})
	}
}
