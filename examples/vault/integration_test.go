//go:build integration

package main

import (
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// longLeases are neither renewed nor expire during a test.
var longLeases = []string{"TTL=1h", "MAX_TTL=1h"}

func TestNothingIsLostThroughMaximumTTLsAndARotation(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t))
	events, awaitEnd := r.openStream("acme")
	replies, finish := r.startTraffic("acme", 4)
	_, finishOther := r.startTraffic("globex", 1) // which has no consumer to keep it fresh
	start := time.Now()
	awaitTraffic := func(d time.Duration) {
		await(t, d.String()+" of traffic", func() bool {
			all := replies.all()
			return len(all) > 0 && all[len(all)-1].at.Sub(start) > d
		})
	}
	awaitTraffic(2 * maxTTL)

	before := r.roles()
	require.Equal(t, http.StatusNoContent, r.post("/rotate").status)
	for _, tenant := range []string{"acme", "globex"} {
		got := r.note(tenant)
		assert.Equal(t, http.StatusOK, got.status)
		assert.NotContains(t, before, got.Role)
	}
	role := r.note("acme").Role
	await(t, "the stream to move to a new lease", func() bool {
		all := events.all()
		last := all[len(all)-1]
		require.Contains(t, last, "role", "the stream has ended")
		return !slices.ContainsFunc(before, func(old string) bool { return strings.Contains(last, old) })
	})
	awaitTraffic(3 * maxTTL)

	acme, globex := finish(), finishOther()
	require.NoError(t, r.stop())
	assert.Equal(t, `"try again later"`, awaitEnd())
	assert.False(t, slices.ContainsFunc(slices.Concat(acme, globex), failed), "a request failed")
	assert.Empty(t, r.unheard(acme...), "notifications were lost")
	assert.Empty(t, r.warnings.all())
	assert.Empty(t, r.roles())

	first, longest := map[string]time.Time{}, time.Duration(0)
	for _, got := range acme {
		if first[got.Role].IsZero() {
			first[got.Role] = got.at
		}
		longest = max(longest, got.at.Sub(first[got.Role]))
	}
	assert.Contains(t, first, role)
	assert.Greater(t, longest, ttl, "no lease was renewed")
	t.Logf("%d requests; acme had %d notes, %d notifications and %d leases, of which one served for %v",
		len(acme)+len(globex), len(acme), len(r.heard.all()), len(first), longest)
}

func TestASlowConsumerLosesNothingInARotation(t *testing.T) {
	t.Parallel()
	proceed := make(chan struct{})
	unblock := sync.OnceFunc(func() { close(proceed) })
	defer unblock()
	r := startRig(startServers(t, longLeases...), func(s *settings) {
		consume := s.consume
		s.consume = func(tenant, id string) { <-proceed; consume(tenant, id) }
	})
	replies := []reply{r.note("acme"), r.note("acme"), r.note("acme")}
	require.False(t, slices.ContainsFunc(replies, failed))
	require.Equal(t, http.StatusNoContent, r.post("/rotate").status)
	await(t, "two listeners at once", func() bool {
		return len(r.query(`SELECT usename::text FROM pg_stat_activity WHERE query = 'LISTEN notes' AND state = 'idle'`)) >= 2
	})
	unblock()
	require.NoError(t, r.stop())
	assert.Empty(t, r.unheard(replies...))
}

func TestItRecoversFromRevokedLeases(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t))
	busy, idle := r.note("acme"), r.note("globex")
	r.revoke("database/creds")
	require.NotContains(t, r.roles(), busy.Role)
	r.awaitRecovery(busy.Role)

	// Nothing uses globex's login, so it takes a renewal to find out. Its clients never notice.
	await(t, "a renewal to find the lease gone", func() bool {
		return strings.Contains(strings.Join(r.warnings.all(), ""), "no longer has database/creds/globex")
	})
	got := r.note("globex")
	assert.Equal(t, http.StatusOK, got.status)
	assert.NotEqual(t, idle.Role, got.Role)
	require.NoError(t, r.stop())
	assert.Empty(t, r.roles())
}

func TestARefusedLoginIsReplacedLongBeforeTheNextRenewal(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t, longLeases...))
	old := r.note("acme")
	r.revoke("database/creds")
	r.awaitRecovery(old.Role)
}

func TestItRecoversFromAFrozenVault(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t), func(s *settings) { s.callTime = 3 * time.Second })
	require.NoError(t, r.vault.Process.Signal(syscall.SIGSTOP))
	old := r.note("acme")
	require.Equal(t, http.StatusOK, old.status, "a lease that has time left needs no Vault")
	await(t, "the lease to run out", func() bool { return r.note("acme").status == http.StatusServiceUnavailable })

	require.NoError(t, r.vault.Process.Signal(syscall.SIGCONT))
	r.awaitRecovery(old.Role)
	require.NoError(t, r.stop())
	// Vault may have acted on a call that had timed out. Nobody knows of that lease, so it has to expire.
	await(t, "the last role to go", func() bool { return len(r.roles()) == 0 })
}

func TestASuspensionEndsStreamsAndRefusesRequests(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t, longLeases...), func(s *settings) { s.tick = time.Hour })
	_, awaitOlder := r.openStream("acme")
	require.Equal(t, http.StatusNoContent, r.post("/rotate").status)
	_, awaitNewer := r.openStream("acme")
	old := r.note("acme")

	start := time.Now()
	require.Equal(t, http.StatusNoContent, r.post("/tenants/acme/suspend").status)
	assert.Equal(t, http.StatusForbidden, r.note("acme").status)
	assert.Equal(t, `"the tenant is suspended"`, awaitOlder())
	assert.Equal(t, `"the tenant is suspended"`, awaitNewer())
	assert.Less(t, time.Since(start), 3*time.Second)
	await(t, "its roles to go", func() bool { return len(r.roles()) == 0 })
	assert.Equal(t, http.StatusOK, r.note("globex").status)

	require.Equal(t, http.StatusNoContent, r.post("/tenants/acme/resume").status)
	assert.Equal(t, http.StatusOK, r.note("acme").status)
	r.awaitRecovery(old.Role)
	assert.Empty(t, r.warnings.all())
}

func TestTheLingerFollowsThePlan(t *testing.T) {
	t.Parallel()
	r := startRig(startServers(t, longLeases...), func(s *settings) {
		s.tenants, s.listenTo = "acme=paid,globex=free", ""
		s.lingers["free"] = 100 * time.Millisecond
	})
	paid, free := r.note("acme"), r.note("globex")
	require.Equal(t, http.StatusOK, free.status)
	await(t, "the free tenant's role to go", func() bool { return !slices.Contains(r.roles(), free.Role) })
	assert.Equal(t, []string{paid.Role}, r.roles())
}

func TestSIGTERMUnderTrafficExitsCleanlyAndLeavesNoRole(t *testing.T) {
	t.Parallel()
	r := &rig{servers: startServers(t, longLeases...)}
	child := startProcess(t, "serving on", func(port string) *exec.Cmd {
		cmd := exec.Command(os.Args[0], "-addr", "127.0.0.1:"+port, "-database", r.database(),
			"-tenants", "acme=paid,globex=paid", "-listen-to", "acme")
		cmd.Env = slices.Concat(r.env, []string{runMain + "=1"})
		return cmd
	})
	r.url = "http://127.0.0.1:" + child.port
	require.Equal(t, http.StatusOK, r.note("globex").status)
	_, awaitEnd := r.openStream("acme")
	replies, finish := r.startTraffic("acme", 4)
	await(t, "traffic", func() bool { return len(replies.all()) > 50 })
	require.Len(t, r.roles(), 2)

	require.NoError(t, child.Process.Signal(syscall.SIGTERM))
	await(t, "the exit", child.hasExited)
	assert.Zero(t, child.ProcessState.ExitCode())
	assert.Empty(t, r.roles())
	assert.Equal(t, `"try again later"`, awaitEnd())
	answered := slices.DeleteFunc(finish(), func(got reply) bool { return got.status == 0 }) // these found the port closed
	assert.False(t, slices.ContainsFunc(answered, failed), "a request failed")
	assert.Len(t, r.queryIn("acme", `SELECT note FROM notes`), len(answered), "a request was cut off")
}
