package recipes

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

// connections returns a table in which each connection is the text of its token.
func (r *oauthRig) connections() *tenure.Table[string, string, error] {
	return connectionsOn(r.tokens, func(t *token) tenure.Resource[string, error] { return tenure.Return[error](t.AccessToken) }, r.owner.Value())
}

func succeed(context.Context, string) error { return nil }

// valueOf uses r once, and then waits for the work that this has set off.
func valueOf[A any](t *testing.T, r tenure.Resource[A, error]) (value A) {
	t.Helper()
	require.NoError(t, tenure.Use(t.Context(), r, func(_ context.Context, a A) error { value = a; return nil }))
	synctest.Wait()
	return value
}

func TestAConnectionIsRefreshedWithItsToken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 10*time.Minute)
		conns := r.connections()
		for range 20 {
			valueOf(t, conns.Get("acme"))
			pass(time.Minute)
		}
		assert.Equal(t, []int{3, 3, 2}, []int{r.fetched(), int(conns.Stats().Opens), int(conns.Stats().Refreshes)})
	})
}

func TestAConnectionFollowsA401AndAnInvalidation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		conns := r.connections()
		require.Equal(t, "acme-1", valueOf(t, conns.Get("acme")))
		pass(time.Minute)
		require.ErrorIs(t, r.request("acme", rejected), errUnauthorized)
		require.Equal(t, "acme-1", valueOf(t, conns.Get("acme")), "this use starts the refresh")
		require.Equal(t, "acme-2", valueOf(t, conns.Get("acme")))
		r.tokens.Invalidate("acme")
		assert.Equal(t, "acme-3", valueOf(t, conns.Get("acme")))
	})
}

func TestASweepDropsBrokenConnectionsAndKeepsNoneWarm(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		conns := r.connections()
		for _, tenant := range []string{"broken", "well"} {
			require.NoError(t, tenure.Use(t.Context(), conns.Get(tenant), succeed))
		}
		pass(4 * time.Minute)
		require.ErrorIs(t, sweep(t.Context(), conns, func(_ context.Context, c string) error { return map[string]error{"broken-1": errBody}[c] }), errBody)
		require.Equal(t, 1, conns.Stats().Idle)
		pass(time.Minute)
		assert.Zero(t, conns.Stats().Idle)
	})
}

func TestClientsAreToldWhatIsLeftOfTheIssuersPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		r.throttle("600")
		conns := r.connections()
		for _, left := range []string{"600", "511"} {
			w := httptest.NewRecorder()
			unavailable(w, tenure.Use(t.Context(), conns.Get("acme"), succeed))
			assert.Equal(t, []any{http.StatusServiceUnavailable, left}, []any{w.Code, w.Header().Get("Retry-After")})
			pass(89500 * time.Millisecond)
		}
	})
}
