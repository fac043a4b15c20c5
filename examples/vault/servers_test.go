//go:build integration

package main

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	ttl, maxTTL = 6 * time.Second, 12 * time.Second
	patience    = time.Minute // how long a test waits for anything
	nobody      = 65534       // the user and group that run PostgreSQL if the tests are root, which it refuses to be
)

// await polls until done is true.
func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(20 * time.Millisecond) {
		require.Less(t, time.Since(start), patience, "gave up waiting for %s", what)
	}
}

// A process is a server that a test has started.
type process struct {
	*exec.Cmd
	port   string
	exited chan struct{}
}

// startProcess runs a server on a free port until the test ends, and returns when it has printed ready.
func startProcess(t *testing.T, ready string, command func(port string) *exec.Cmd) process {
	for try := 1; ; try++ {
		free, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(t, err)
		port := strconv.Itoa(free.Addr().(*net.TCPAddr).Port)
		require.NoError(t, free.Close())
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		require.NoError(t, err)

		p := process{command(port), port, make(chan struct{})}
		p.Stdout, p.Stderr = log, log
		require.NoError(t, p.Start())
		go func() { _ = p.Wait(); close(p.exited) }()
		t.Cleanup(func() {
			_ = p.Process.Signal(syscall.SIGCONT) // these fail if it has exited
			_ = p.Process.Signal(syscall.SIGINT)
			defer time.AfterFunc(patience, func() { _ = p.Process.Kill() }).Stop()
			<-p.exited
			assert.NoError(t, log.Close())
		})

		var output []byte
		await(t, p.Path, func() bool {
			gone := p.hasExited()
			output, err = os.ReadFile(log.Name())
			require.NoError(t, err)
			return gone || strings.Contains(string(output), ready)
		})
		if !p.hasExited() {
			return p
		}
		require.Less(t, try, 3, "%s", output) // another process may have taken the port
	}
}

func (p process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// servers are a throwaway Vault and PostgreSQL, which setup.sh has prepared for acme and globex.
type servers struct {
	t               *testing.T
	vault, postgres process
	secret          string   // Vault's root token, and the password of PostgreSQL's superuser
	env             []string // all that a child process gets, with a home directory of its own
}

// startServers starts both. setupEnv overrides the variables that setup.sh gets.
func startServers(t *testing.T, setupEnv ...string) *servers {
	_, err := exec.LookPath("vault")
	if err != nil {
		const advice = "these tests need vault on the PATH: get it from HashiCorp, or with `micromamba create -p DIR -c conda-forge vault`"
		require.Empty(t, os.Getenv("CI"), advice)
		t.Skip(advice)
	}
	bin := postgresBinaries(t)
	dir, err := os.MkdirTemp("", "vault") // another user cannot enter a t.TempDir
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(dir)) })
	s := &servers{t: t, secret: rand.Text(), env: []string{"HOME=" + t.TempDir(), "PATH=" + os.Getenv("PATH") + ":" + bin}}
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(name, args...)
		cmd.Env = s.env
		return cmd
	}
	postgres := func(name string, args ...string) *exec.Cmd {
		cmd := command(filepath.Join(bin, name), append(args, "-D", "data")...)
		cmd.Dir = dir
		if os.Geteuid() == 0 {
			require.NoError(t, os.Chown(dir, nobody, nobody))
			cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		}
		return cmd
	}
	run := func(cmd *exec.Cmd) {
		output, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}

	require.NoError(t, os.WriteFile(filepath.Join(dir, "password"), []byte(s.secret), 0o644)) // only the owner can enter dir
	run(postgres("initdb", "-U", "owner", "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--no-sync"))
	s.postgres = startProcess(t, "ready to accept connections", func(port string) *exec.Cmd {
		return postgres("postgres", "-h", "127.0.0.1", "-p", port, "-k", "", "-F")
	})
	s.vault = startProcess(t, "Root Token:", func(port string) *exec.Cmd {
		return command("vault", "server", "-dev", "-dev-no-store-token", "-dev-root-token-id="+s.secret, "-dev-listen-address=127.0.0.1:"+port)
	})

	s.env = append(s.env, "VAULT_ADDR="+s.vaultAddr(), "VAULT_TOKEN="+s.secret)
	setup := command("./setup.sh", "acme", "globex")
	setup.Env = append(setup.Environ(), "PGHOST=127.0.0.1", "PGPORT="+s.postgres.port, "PGUSER=owner", "PGPASSWORD="+s.secret,
		"TTL="+ttl.String(), "MAX_TTL="+maxTTL.String())
	setup.Env = append(setup.Env, setupEnv...)
	run(setup)
	return s
}

func postgresBinaries(t *testing.T) string {
	debian, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb") // fails only for a malformed pattern
	for _, name := range append([]string{"initdb"}, debian...) {
		path, err := exec.LookPath(name)
		if err == nil {
			path, err = filepath.EvalSymlinks(path)
			require.NoError(t, err)
			return filepath.Dir(path)
		}
	}
	require.FailNow(t, "these tests need PostgreSQL: put initdb on the PATH, or install Debian's package postgresql")
	return ""
}

func (s *servers) vaultAddr() string { return "http://127.0.0.1:" + s.vault.port }

func (s *servers) database() string {
	return fmt.Sprintf("postgres://127.0.0.1:%s?sslmode=disable", s.postgres.port)
}

// query runs sql as the superuser, and returns its one column.
func (s *servers) query(sql string, args ...any) []string {
	return s.queryIn("postgres", sql, args...)
}

func (s *servers) queryIn(database, sql string, args ...any) []string {
	conn, err := pgx.Connect(s.t.Context(), s.database()+"&dbname="+database+"&user=owner&password="+s.secret)
	require.NoError(s.t, err)
	defer func() { assert.NoError(s.t, conn.Close(s.t.Context())) }()
	rows, _ := conn.Query(s.t.Context(), sql, args...) // CollectRows returns the error
	column, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(s.t, err)
	return column
}

// roles returns the roles that Vault has made and not dropped.
func (s *servers) roles() []string {
	return s.query(`SELECT rolname::text FROM pg_roles WHERE rolname LIKE 'v-%'`)
}

// revoke revokes the leases under a path, as an operator would.
func (s *servers) revoke(prefix string) {
	v, err := newVault(settings{vaultAddr: s.vaultAddr(), vaultToken: s.secret, callTime: patience})
	require.NoError(s.t, err)
	require.NoError(s.t, v.client.Sys().RevokePrefixWithContext(s.t.Context(), prefix))
}
