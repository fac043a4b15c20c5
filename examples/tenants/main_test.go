package main

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience is how long a test waits for anything. Only a test that fails gets to the end of it.
const patience = time.Minute

func testSettings(database string) settings {
	s := defaults()
	s.database, s.addr, s.log = database, "127.0.0.1:0", slog.New(slog.DiscardHandler)
	s.openTime, s.requestTime = patience, patience
	return s
}

// withoutADatabase gives test the handler, in front of a server that hangs up on everyone.
func withoutADatabase(t *testing.T, test func(p *proxy, post func(tenant, action, body string) *httptest.ResponseRecorder)) {
	p := startProxy(t)
	s := testSettings(p.connectionString("owner", "secret"))
	s.firstPause, s.longestPause = time.Hour, time.Hour
	require.NoError(t, tenure.Use(t.Context(), scope.New(), func(_ context.Context, owner *scope.Scope) error {
		handler := newHandler(s, newPools(s, owner))
		test(p, func(tenant, action, body string) *httptest.ResponseRecorder {
			w := httptest.NewRecorder()
			handler.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "/tenants/"+url.PathEscape(tenant)+"/"+action, strings.NewReader(body)))
			return w
		})
		return nil
	}))
}

func TestBadSettingsAreExplainedBeforeAnyDial(t *testing.T) {
	p := startProxy(t)
	garbled := filepath.Join(t.TempDir(), "logins.json")
	require.NoError(t, os.WriteFile(garbled, []byte("{"), 0o600))
	for want, spoil := range map[string]func(*settings){
		"at least 2": func(s *settings) { s.capacity = 1 },
		garbled:      func(s *settings) { s.logins = garbled },
	} {
		s := testSettings(p.connectionString("owner", "secret"))
		spoil(&s)
		assert.ErrorContains(t, service.Run(t.Context(), program(s)), want)
	}
	assert.Zero(t, p.dials.Load())
}

func TestWithoutAConnectionStringItSaysHowToGetOne(t *testing.T) {
	assert.ErrorContains(t, testSettings("").check(), "this starts a throwaway one")
}

func TestADeadServerGetsOneDialForEachTenantUntilARotation(t *testing.T) {
	withoutADatabase(t, func(p *proxy, post func(tenant, action, body string) *httptest.ResponseRecorder) {
		for range 50 {
			require.Equal(t, http.StatusServiceUnavailable, post("acme", "notes", "a note").Code)
			require.Equal(t, http.StatusServiceUnavailable, post("globex", "notes", "a note").Code)
		}
		assert.EqualValues(t, 2, p.dials.Load())

		assert.Equal(t, http.StatusNoContent, post("acme", "rotate", "").Code)
		post("acme", "notes", "a note")
		post("globex", "notes", "a note")
		assert.EqualValues(t, 3, p.dials.Load())
	})
}

func TestWhatIsNotTextIsRefusedBeforeAnyDial(t *testing.T) {
	withoutADatabase(t, func(p *proxy, post func(tenant, action, body string) *httptest.ResponseRecorder) {
		for _, bad := range []string{"a\x00b", "\xff", strings.Repeat("a", 1<<16+1)} {
			assert.Equal(t, http.StatusBadRequest, post(bad, "notes", "a note").Code)
			assert.Equal(t, http.StatusBadRequest, post("acme", "notes", bad).Code)
		}
		assert.Zero(t, p.dials.Load())
	})
}
