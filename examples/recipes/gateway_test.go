package recipes

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

// connections returns a table in which each connection is the text of its token.
func (r *oauthRig) connections() *tenure.Table[string, string, error] {
	return connectionsOn(r.tokens, func(t *token) tenure.Resource[string, error] { return tenure.Return[error](t.AccessToken) },
		tenure.WithScope(r.owner.Value()), tenure.WithClock(r.mock))
}

func succeed(context.Context, string) error { return nil }

func TestAConnectionIsRenewedWithItsToken(t *testing.T) {
	r := newOAuthRig(t, 10*time.Minute)
	conns := r.connections()
	for range 20 {
		require.NoError(t, tenure.Use(t.Context(), conns.Get("acme"), succeed))
		untilSettled(conns.Stats)
		tenuretest.Advance(r.mock, time.Minute)
	}
	assert.Equal(t, []int{3, 3, 2}, []int{r.fetched(), int(conns.Stats().Opens), int(conns.Stats().Refreshes)})
}

func TestASweepDropsBrokenConnectionsAndKeepsNoneWarm(t *testing.T) {
	r := newOAuthRig(t, time.Hour)
	conns := r.connections()
	for _, tenant := range []string{"broken", "well"} {
		require.NoError(t, tenure.Use(t.Context(), conns.Get(tenant), succeed))
	}
	tenuretest.Advance(r.mock, 4*time.Minute)
	require.ErrorIs(t, sweep(t.Context(), conns, func(_ context.Context, c string) error { return map[string]error{"broken-1": errBody}[c] }), errBody)
	require.Equal(t, 1, conns.Stats().Idle)
	tenuretest.Advance(r.mock, time.Minute)
	assert.Zero(t, conns.Stats().Idle)
}

func TestClientsAreToldWhatIsLeftOfTheIssuersPause(t *testing.T) {
	r := newOAuthRig(t, time.Hour)
	r.throttle("600")
	conns := r.connections()
	for _, left := range []string{"600", "511"} {
		w := httptest.NewRecorder()
		unavailable(w, tenure.Use(t.Context(), conns.Get("acme"), succeed))
		assert.Equal(t, []any{http.StatusServiceUnavailable, left}, []any{w.Code, w.Header().Get("Retry-After")})
		tenuretest.Advance(r.mock, 89500*time.Millisecond)
	}
}
