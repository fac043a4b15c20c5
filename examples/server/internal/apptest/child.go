//go:build unix

package apptest

import (
	"bufio"
	"context"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const childVariable = "TENURE_EXAMPLE_SERVER_CHILD"

// Main is the body of a TestMain. It runs the tests, or in a child process the program.
func Main(m *testing.M, program func()) {
	if os.Getenv(childVariable) != "" {
		program()
		return
	}
	goleak.VerifyTestMain(m)
}

// A child is the program, running in a process of its own.
type child struct {
	t      *testing.T
	cmd    *exec.Cmd
	stdout *bufio.Scanner
	stderr strings.Builder
	lines  []string // read from stdout so far
}

func start(t *testing.T, args ...string) *child {
	ctx, kill := context.WithTimeout(t.Context(), time.Minute)
	c := &child{t: t, cmd: exec.CommandContext(ctx, os.Args[0], args...)}
	c.cmd.Env = append(os.Environ(), childVariable+"=1", "GORACE=atexit_sleep_ms=0 halt_on_error=1", "TMPDIR="+t.TempDir())
	c.cmd.Stderr = &c.stderr
	stdout, err := c.cmd.StdoutPipe()
	require.NoError(t, err)
	c.stdout = bufio.NewScanner(stdout)
	t.Cleanup(func() {
		kill()
		_ = c.cmd.Wait() // a test that gets to its end has waited already
	})
	require.NoError(t, c.cmd.Start())
	return c
}

// await reads up to a line that starts with prefix, and returns the rest of that line.
func (c *child) await(prefix string) string {
	c.t.Helper()
	for c.stdout.Scan() {
		c.lines = append(c.lines, c.stdout.Text())
		if rest, ok := strings.CutPrefix(c.stdout.Text(), prefix); ok {
			return rest
		}
	}
	require.FailNow(c.t, "the output ended early", "no %q in %q", prefix, c.lines)
	return ""
}

func (c *child) signal(s syscall.Signal) {
	c.t.Helper()
	require.NoError(c.t, c.cmd.Process.Signal(s))
}

// exit waits for the process. It returns the exit code and what the database, cache and
// worker printed. The HTTP server's lines are left out, since their order is not fixed.
func (c *child) exit() (code int, story []string) {
	for c.stdout.Scan() {
		c.lines = append(c.lines, c.stdout.Text())
	}
	_ = c.cmd.Wait() // the exit code says the same
	for _, line := range c.lines {
		if !strings.HasPrefix(line, "http: ") {
			story = append(story, line)
		}
	}
	return c.cmd.ProcessState.ExitCode(), story
}
