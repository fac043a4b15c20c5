//go:build integration

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// A rig is the service, running against PostgreSQL through a proxy.
type rig struct {
	t        *testing.T
	postgres *postgres
	proxy    *proxy
	settings settings
	url      string
	client   *http.Client
	stop     func() error // asks the service to stop, and returns what service.Run did
}

// startRig starts everything. At the end of the test the service must stop without an
// error, and leave the server with no connection.
func startRig(t *testing.T, adjust ...func(*settings)) *rig {
	r := &rig{t: t, postgres: startPostgres(t), proxy: startProxy(t)}
	r.client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	r.proxy.target.Store(new(r.postgres.addr))
	r.settings = testSettings(r.proxy.connectionString("owner", r.postgres.password))
	r.settings.logins = filepath.Join(t.TempDir(), "logins.json")
	r.writeLogins(nil)
	for _, f := range adjust {
		f(&r.settings)
	}

	ctx, cancel := context.WithCancel(context.Background())
	started, ended := make(chan net.Addr, 1), make(chan error, 1)
	go func() {
		defer close(started)
		ended <- service.Run(ctx, tenure.Map(program(r.settings), func(addr net.Addr) net.Addr { started <- addr; return addr }))
	}()
	r.stop = sync.OnceValue(func() error { cancel(); return <-ended })
	t.Cleanup(func() {
		assert.NoError(t, r.stop())
		r.awaitPools()
	})
	addr, ok := <-started
	require.True(t, ok, "the service did not start")
	r.url = fmt.Sprint("http://", addr)
	return r
}

func (r *rig) writeLogins(logins map[string]login) {
	text, err := json.Marshal(logins)
	require.NoError(r.t, err)
	require.NoError(r.t, os.WriteFile(r.settings.logins, text, 0o600))
}

// query runs sql on the server itself, past the proxy, and returns its one column.
func (r *rig) query(sql string) []string {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := pgx.Connect(ctx, fmt.Sprintf("postgres://owner:%s@%s/postgres?sslmode=disable&application_name=test", r.postgres.password, r.postgres.addr))
	require.NoError(r.t, err)
	defer func() { assert.NoError(r.t, conn.Close(ctx)) }()
	rows, _ := conn.Query(ctx, sql) // CollectRows returns the error
	column, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(r.t, err)
	return column
}

// awaitPools waits until the server has connections for just these, each given as a role and an
// application name. It has to ask repeatedly: a session ends a little after its client has gone.
func (r *rig) awaitPools(want ...string) {
	r.t.Helper()
	for start := time.Now(); ; {
		got := r.query(`SELECT DISTINCT usename || ': ' || application_name FROM pg_stat_activity
			WHERE backend_type = 'client backend' AND application_name <> 'test' ORDER BY 1`)
		if slices.Equal(got, want) {
			return
		}
		require.Less(r.t, time.Since(start), patience, "the server has connections for %q, and should for %q", got, want)
	}
}

// A reply is what a client of the service gets. Its status is zero if it got nothing.
type reply struct {
	status int
	text   string
	receipt
}

func (r *rig) post(tenant, action, body string) reply {
	response, err := r.client.Post(r.url+"/tenants/"+url.PathEscape(tenant)+"/"+action, "text/plain", strings.NewReader(body))
	if err != nil {
		return reply{text: err.Error()}
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	got := reply{status: response.StatusCode, text: string(text)}
	if err == nil && got.status == http.StatusOK {
		err = json.Unmarshal(text, &got.receipt)
	}
	if err != nil {
		return reply{text: err.Error()}
	}
	return got
}
