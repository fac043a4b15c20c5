package recipes

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// An oauthRig is a token endpoint on loopback, an API that checks its tokens, and a table of them.
type oauthRig struct {
	t      *testing.T
	mock   *clock.Mock
	tokens *tokenTable
	owner  *tenure.Handle[*scope.Scope]

	mu       sync.Mutex
	lifetime time.Duration // zero for a reply without expires_in
	refuse   func(http.ResponseWriter)
	fetches  int
	valid    map[string]time.Time // until when
}

func newOAuthRig(t *testing.T, lifetime time.Duration) *oauthRig {
	r := &oauthRig{t: t, mock: clock.NewMock(), lifetime: lifetime, valid: map[string]time.Time{}}
	r.mock.Set(time.Now())
	server := httptest.NewServer(r)
	t.Cleanup(server.Close)
	var err error
	r.owner, err = tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, r.owner.Close())
		assert.Empty(t, r.valid, "every token is revoked")
	})
	r.tokens = tokensFrom(&issuer{server.URL, func(string) string { return "secret" }, server.Client(), r.mock}, r.owner.Value())
	return r
}

func (r *oauthRig) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if request.URL.Path == "/revoke" {
		delete(r.valid, request.FormValue("token"))
		return
	}
	r.fetches++
	w.Header().Set("Content-Type", "application/json")
	if r.refuse != nil {
		r.refuse(w)
		return
	}
	tenant, _, _ := request.BasicAuth()
	name := fmt.Sprint(tenant, "-", r.fetches)
	if r.lifetime == 0 {
		r.valid[name] = r.mock.Now().AddDate(1, 0, 0)
		fmt.Fprintf(w, `{"access_token": %q}`, name)
		return
	}
	// Package oauth2 adds expires_in to the real time, which the mock has left behind.
	r.valid[name] = r.mock.Now().Add(r.lifetime)
	fmt.Fprintf(w, `{"access_token": %q, "expires_in": %d}`, name, time.Until(r.valid[name])/time.Second)
}

func (r *oauthRig) locked(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *oauthRig) throttle(retryAfter string) {
	r.locked(func() {
		r.refuse = func(w http.ResponseWriter) {
			w.Header().Set("Retry-After", retryAfter)
			w.WriteHeader(http.StatusTooManyRequests)
		}
	})
}

func (r *oauthRig) fetched() (n int) {
	r.locked(func() { n = r.fetches })
	return n
}

// call makes a request that takes 20 seconds, and then waits for the work that it has set off.
func (r *oauthRig) call(tenant string) error {
	defer untilSettled(r.tokens.Stats)
	return withToken(r.t.Context(), r.tokens, tenant, func(_ context.Context, t *token) (err error) {
		r.locked(func() {
			if r.valid[t.AccessToken].Sub(r.mock.Now()) < 20*time.Second {
				err = errUnauthorized
			}
		})
		return err
	})
}

// untilSettled waits until a table is running no open or close.
func untilSettled(stats func() tenure.Stats) {
	for s := stats(); s.Opening+s.Closing > 0; s = stats() {
		runtime.Gosched()
	}
}

func TestEachTenantsTokenIsRenewedInTimeAndRevoked(t *testing.T) {
	r := newOAuthRig(t, 10*time.Minute)
	for range 60 {
		require.NoError(t, r.call("acme"))
		require.NoError(t, r.call("globex"))
		tenuretest.Advance(r.mock, time.Minute)
	}
	assert.Equal(t, 16, r.fetched())
	assert.EqualValues(t, 14, r.tokens.Stats().Refreshes, "only the first request of each tenant waits")
	r.locked(func() { assert.Len(t, r.valid, 2) })
}

func TestATokenIsNotHandedOutWithinItsMargin(t *testing.T) {
	r := newOAuthRig(t, 10*time.Minute)
	require.NoError(t, r.call("acme"))
	tenuretest.Advance(r.mock, 10*time.Minute-15*time.Second)
	assert.NoError(t, r.call("acme"))
}

func TestATokenWithoutAnExpiryIsKept(t *testing.T) {
	r := newOAuthRig(t, 0)
	for range 3 {
		require.NoError(t, r.call("acme"))
	}
	assert.Equal(t, 1, r.fetched())
}

func TestTheIssuersRetryAfterIsKept(t *testing.T) {
	for _, header := range []string{"600", time.Now().Add(10 * time.Minute).UTC().Format(http.TimeFormat)} {
		r := newOAuthRig(t, time.Hour)
		r.throttle(header)
		for range 9 {
			require.ErrorContains(t, r.call("acme"), "429")
			tenuretest.Advance(r.mock, time.Minute)
		}
		require.Equal(t, 1, r.fetched())
		r.locked(func() { r.refuse = nil })
		tenuretest.Advance(r.mock, time.Minute)
		assert.NoError(t, r.call("acme"))
	}
}

func TestASuspendedTenantIsDroppedAtOnce(t *testing.T) {
	r := newOAuthRig(t, time.Hour)
	require.NoError(t, r.call("acme"))
	r.locked(func() {
		r.refuse = func(w http.ResponseWriter) { http.Error(w, `{"error": "unauthorized_client"}`, http.StatusBadRequest) }
	})
	r.tokens.Invalidate("acme")
	for range 10 {
		require.ErrorContains(t, r.call("acme"), "unauthorized_client")
	}
	assert.Equal(t, 2, r.fetched())
	r.locked(func() { assert.Empty(t, r.valid) })
}

func TestA401ReplacesTheTokenButNotForEveryRequest(t *testing.T) {
	r := newOAuthRig(t, time.Hour)
	require.NoError(t, r.call("acme"))
	tenuretest.Advance(r.mock, time.Minute)
	var requests sync.WaitGroup
	for range 100 { // the API turns down even fresh tokens
		requests.Go(func() {
			assert.ErrorIs(t, withToken(t.Context(), r.tokens, "acme", func(context.Context, *token) error { return errUnauthorized }), errUnauthorized)
		})
	}
	requests.Wait()
	require.NoError(t, r.call("acme"))
	assert.Equal(t, 2, r.fetched())
}
