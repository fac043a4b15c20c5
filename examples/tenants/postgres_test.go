//go:build integration

package main

import (
	"bufio"
	"context"
	"crypto/rand"
	"io"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A postgres is a throwaway server on loopback, whose superuser is "owner".
type postgres struct {
	t        *testing.T
	bin, dir string
	account  *syscall.Credential // nil unless the tests run as root, which PostgreSQL refuses to be
	password string

	addr string
	stop func() // ends every session, and waits for the server to exit
}

func startPostgres(t *testing.T) *postgres {
	pg := &postgres{t: t, bin: findBinaries(t), password: rand.Text(), stop: func() {}}
	var err error
	pg.dir, err = os.MkdirTemp("", "tenants") // another account cannot enter a t.TempDir
	require.NoError(t, err)
	t.Cleanup(func() {
		pg.stop()
		assert.NoError(t, os.RemoveAll(pg.dir))
	})
	passwordFile := filepath.Join(pg.dir, "password")
	require.NoError(t, os.WriteFile(passwordFile, []byte(pg.password), 0o600))
	if os.Geteuid() == 0 {
		pg.account = unprivileged(t)
		for _, path := range []string{pg.dir, passwordFile} {
			require.NoError(t, os.Chown(path, int(pg.account.Uid), int(pg.account.Gid)))
		}
	}
	out, err := pg.command(t.Context(), "initdb", "-D", "data", "-U", "owner", "--pwfile", passwordFile,
		"--auth", "scram-sha-256", "--locale", "C", "--encoding", "UTF8", "--no-sync").CombinedOutput()
	require.NoError(t, err, "%s", out)
	pg.start()
	return pg
}

func findBinaries(t *testing.T) string {
	if path, err := exec.LookPath("initdb"); err == nil {
		path, err = filepath.EvalSymlinks(path)
		require.NoError(t, err)
		return filepath.Dir(path)
	}
	found, err := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	require.NoError(t, err)
	require.NotEmpty(t, found, "these tests need PostgreSQL: put initdb and postgres on PATH, or install Debian's package postgresql")
	return filepath.Dir(found[len(found)-1])
}

func unprivileged(t *testing.T) *syscall.Credential {
	nobody, err := user.Lookup("nobody")
	require.NoError(t, err)
	uid, err := strconv.Atoi(nobody.Uid)
	require.NoError(t, err)
	gid, err := strconv.Atoi(nobody.Gid)
	require.NoError(t, err)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

func (pg *postgres) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(pg.bin, name), args...)
	cmd.Dir, cmd.SysProcAttr = pg.dir, &syscall.SysProcAttr{Credential: pg.account}
	return cmd
}

// start runs the server on a new port, and returns when it accepts connections.
func (pg *postgres) start() {
	// Another process can take the port before the server does, so try a few.
	var log string
	for range 5 {
		var ready bool
		if log, ready = pg.tryStart(); ready {
			return
		}
		pg.stop()
	}
	require.FailNow(pg.t, "PostgreSQL did not start", log)
}

func (pg *postgres) tryStart() (log string, ready bool) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(pg.t, err)
	pg.addr = free.Addr().String()
	require.NoError(pg.t, free.Close())

	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	cmd := pg.command(ctx, "postgres", "-D", "data", "-h", "127.0.0.1", "-p", strings.TrimPrefix(pg.addr, "127.0.0.1:"),
		"-c", "unix_socket_directories=", "-c", "fsync=off", "-c", "shared_buffers=16MB")
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGINT) } // PostgreSQL's "fast" shutdown
	cmd.WaitDelay = patience
	output, writer := io.Pipe()
	cmd.Stderr = writer
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		writer.CloseWithError(cmd.Run())
	}()
	pg.stop = func() { cancel(); <-exited }

	lines := bufio.NewScanner(output)
	for lines.Scan() {
		if log += lines.Text() + "\n"; strings.Contains(lines.Text(), "ready to accept connections") {
			go func() { _, _ = io.Copy(io.Discard, output) }()
			return log, true
		}
	}
	if err := lines.Err(); err != nil {
		log += err.Error()
	}
	return log, false
}
