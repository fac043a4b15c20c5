//go:build integration

package main

import (
	"bytes"
	"context"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARotationFailsNoRequestAndMakesNoneWait(t *testing.T) {
	r := startRig(t)
	r.query(`CREATE ROLE successor LOGIN PASSWORD 'new' IN ROLE pg_read_all_data, pg_write_all_data`)
	held, proceed := make(chan struct{}), make(chan struct{})
	arrive := sync.OnceFunc(func() { close(held) })
	r.proxy.gate.Store(new(func(ctx context.Context, startup []byte) {
		if bytes.Contains(startup, []byte("successor")) {
			arrive()
			select {
			case <-proceed:
			case <-ctx.Done():
			}
		}
	}))
	traffic := r.startTraffic()
	traffic.awaitServed("owner")

	r.writeLogins(map[string]login{"acme": {"successor", "new"}})
	rotated := make(chan reply, 1)
	go func() { rotated <- r.post("acme", "rotate", "") }()
	select {
	case <-held:
	case got := <-rotated:
		require.FailNow(t, "the rotation ended without opening a pool", "%+v", got)
	}

	// The open cannot finish yet, so a client that waited for it would never end its request.
	traffic.awaitServed("owner")
	during := traffic.finish()
	assert.Zero(t, during.failed, during.lastFailure)

	traffic = r.startTraffic()
	traffic.awaitServed("owner")
	close(proceed)
	got := <-rotated
	require.Equal(t, http.StatusNoContent, got.status, got.text)
	assert.Equal(t, "successor", r.post("acme", "notes", "a note").Role)
	traffic.awaitServed("successor")
	r.awaitPools("successor: tenant acme")
	after := traffic.finish()
	assert.Zero(t, after.failed, after.lastFailure)
}

func TestBadCredentialsKeepTheOldPool(t *testing.T) {
	r := startRig(t)
	traffic := r.startTraffic()
	traffic.awaitServed("owner")

	r.writeLogins(map[string]login{"acme": {"owner", "wrong"}})
	got := r.post("acme", "rotate", "")
	assert.Equal(t, http.StatusServiceUnavailable, got.status)
	assert.Contains(t, got.text, "password authentication failed")

	traffic.awaitServed("owner")
	seen := traffic.finish()
	assert.Zero(t, seen.failed, seen.lastFailure)
}

func TestAStoppedServerGetsAHandfulOfDialsAndServiceResumes(t *testing.T) {
	r := startRig(t)
	traffic := r.startTraffic()
	traffic.awaitServed("owner")

	// pgx also dials to cancel the query of a connection that has broken. Those dials have no user.
	var logins atomic.Int64
	r.proxy.gate.Store(new(func(_ context.Context, startup []byte) {
		if bytes.Contains(startup, []byte("owner")) {
			logins.Add(1)
		}
	}))
	start, before := time.Now(), r.proxy.dials.Load()
	r.proxy.target.Store(nil) // the server's port is about to be free for anyone
	r.postgres.stop()
	traffic.awaitMore(1000, "failures", func(t tally) int { return t.failed })
	traffic.awaitMore(2, "tries", func(tally) int { return int(logins.Load()) })
	tries, dials, lasted := logins.Load(), r.proxy.dials.Load()-before, time.Since(start)

	// The old pool may dial once for each of its connections. After that, however slow the
	// machine is, the tries are at least half a pause apart.
	most := int64(poolSize + 1)
	for left, pause := lasted, r.settings.firstPause; left >= pause/2; pause = min(2*pause, r.settings.longestPause) {
		left -= pause / 2
		most++
	}
	assert.LessOrEqual(t, tries, most)
	assert.LessOrEqual(t, dials-tries, int64(poolSize), "dials to cancel a query")

	r.postgres.start()
	r.proxy.target.Store(new(r.postgres.addr))
	traffic.awaitServed("owner")
	t.Logf("%d dials in %v, of which %d to log in; %d requests failed in all", dials, lasted, tries, traffic.finish().failed)
}

func TestASwallowedFirstConnectionHeals(t *testing.T) {
	r := startRig(t, func(s *settings) { s.openTime = defaults().openTime })
	var swallowed atomic.Bool
	r.proxy.gate.Store(new(func(ctx context.Context, _ []byte) {
		if !swallowed.Swap(true) {
			<-ctx.Done()
		}
	}))

	traffic := r.startTraffic()
	traffic.awaitServed("owner")
	seen := traffic.finish()
	assert.Positive(t, seen.failed)
	assert.Contains(t, seen.lastFailure, "deadline exceeded")
}

func TestAnExitUnderTrafficLeavesNoConnectionAndLosesNoNote(t *testing.T) {
	r := startRig(t)
	require.Equal(t, http.StatusOK, r.post("idle", "notes", "a note").status)
	traffic := r.startTraffic()
	traffic.awaitServed("owner")
	r.awaitPools("owner: tenant acme", "owner: tenant idle")

	require.NoError(t, r.stop())
	served := traffic.finish().served["owner"]
	r.awaitPools()
	assert.Equal(t, []string{strconv.Itoa(served)}, r.query(`SELECT count(*)::text FROM tenant_notes WHERE tenant = 'acme'`))
}

func TestAtCapacityThePoolThatHasBeenIdleLongestIsClosed(t *testing.T) {
	r := startRig(t, func(s *settings) { s.capacity = 2 })
	for _, tenant := range []string{"a", "b", "c", "b", "d"} {
		require.Equal(t, http.StatusOK, r.post(tenant, "notes", "a note").status)
	}
	r.awaitPools("owner: tenant b", "owner: tenant d")
}

func TestARequestStoresAllItsNotesOrNone(t *testing.T) {
	r := startRig(t)
	assert.Equal(t, 2, r.post("acme", "notes", "one\ntwo\n").Notes)
	assert.Equal(t, http.StatusBadRequest, r.post("acme", "notes", "three\n\nfour").status)
	assert.Equal(t, []string{"one", "two"}, r.query(`SELECT note FROM tenant_notes ORDER BY 1`))
}

func TestATenantsNameStaysText(t *testing.T) {
	r := startRig(t)
	names := []string{`o'clock"; --`, "a dbname=other", "a?user=other&b/c", "<b>café</b>"}
	for _, name := range names {
		got := r.post(name, "notes", "a note")
		assert.Equal(t, receipt{name, 1, "owner"}, got.receipt, got.text)
		assert.NotContains(t, got.text, "<")
	}
	assert.ElementsMatch(t, names, r.query(`SELECT tenant FROM tenant_notes`))
}
