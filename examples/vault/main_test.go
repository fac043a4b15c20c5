package main

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

// runMain is the variable that makes the test binary be the program.
const runMain = "TENURE_EXAMPLE_MAIN"

func TestMain(m *testing.M) {
	if os.Getenv(runMain) != "" {
		main()
		return
	}
	// The clients of Vault and PostgreSQL read the environment, which may describe real servers.
	for _, entry := range os.Environ() {
		name, _, _ := strings.Cut(entry, "=")
		if strings.HasPrefix(name, "VAULT_") || strings.HasPrefix(name, "PG") {
			_ = os.Unsetenv(name) // fails only for a malformed name
		}
	}
	goleak.VerifyTestMain(m)
}

// withFakeVault returns settings whose Vault gives every call the same reply, and the number of those calls.
func withFakeVault(t *testing.T, reply string) (settings, *atomic.Int64) {
	calls := new(atomic.Int64)
	fake := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		_, _ = w.Write([]byte(reply))
	}))
	t.Cleanup(fake.Close)
	s := defaults()
	s.addr, s.tenants, s.log = "127.0.0.1:0", "acme=paid", slog.New(slog.DiscardHandler)
	s.vaultAddr, s.vaultToken, s.database = fake.URL, "token", "postgres://"+fake.Listener.Addr().String()
	return s, calls
}

func TestBadSettingsAreExplained(t *testing.T) {
	s, calls := withFakeVault(t, "")
	s.listenTo = "initech"
	for tenants, want := range map[string]string{
		"":                    "give -database and -tenants",
		"../acme=paid":        "must match",
		"acme=gold":           "acme=free or acme=paid",
		"acme=paid,acme=free": "twice",
		"acme=paid":           `"initech" is not in -tenants`,
	} {
		s.tenants = tenants
		assert.ErrorContains(t, service.Run(t.Context(), program(s)), want)
	}
	assert.Zero(t, calls.Load())
}

func TestALeaseWithinTheMarginIsRevokedAndExplained(t *testing.T) {
	s, calls := withFakeVault(t, `{"lease_id": "short", "lease_duration": 1}`)
	s.listenTo = "acme"
	assert.ErrorContains(t, service.Run(t.Context(), program(s)), "the TTL for acme is 1s")
	assert.EqualValues(t, 2, calls.Load())
}

func TestBadRequestsNeverReachVault(t *testing.T) {
	s, calls := withFakeVault(t, "")
	running, err := tenure.Open(t.Context(), program(s))
	require.NoError(t, err)
	defer func() { assert.NoError(t, running.Close()) }()
	post := func(tenant, note string) int {
		response, err := http.Post("http://"+running.Value().String()+"/tenants/"+url.PathEscape(tenant)+"/notes", "", strings.NewReader(note))
		require.NoError(t, err)
		defer response.Body.Close()
		return response.StatusCode
	}
	for _, name := range []string{"initech", "../creds/acme", `acme"; --`, "acme\n"} {
		assert.Equal(t, http.StatusNotFound, post(name, "a note"), name)
	}
	for _, note := range []string{"\x00", "\xff", strings.Repeat("a", 1<<16+1)} {
		assert.Equal(t, http.StatusBadRequest, post("acme", note))
	}
	assert.Zero(t, calls.Load())
}
