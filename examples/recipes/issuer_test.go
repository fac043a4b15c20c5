package recipes

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// newOwner returns a scope that is closed at the end of the test.
func newOwner(t *testing.T) *tenure.Handle[*scope.Scope] {
	owner, err := tenure.Open(context.Background(), scope.New())
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, owner.Close()) })
	return owner
}

// pass moves the clock of a bubble, and lets what has fallen due finish.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// An oauthRig is an issuer in memory, an API that checks its tokens, and a table of them. It needs a bubble.
type oauthRig struct {
	t      *testing.T
	tokens *tokenTable
	owner  *tenure.Handle[*scope.Scope]

	mu          sync.Mutex
	lifetime    time.Duration // zero for a reply without expires_in
	repeats     bool          // a tenant gets its last token again, while that is live
	slowReply   time.Duration // from the grant of a token to the reply
	slowRevoke  time.Duration // from the request to the revocation
	failsRevoke bool
	refuse      func(http.ResponseWriter)
	fetches     int
	revocations int
	last        map[string]string    // by tenant
	valid       map[string]time.Time // until when
	reported    []error
}

func newOAuthRig(t *testing.T, lifetime time.Duration) *oauthRig {
	r := &oauthRig{t: t, lifetime: lifetime, last: map[string]string{}, valid: map[string]time.Time{}}
	t.Cleanup(func() {
		if !r.failsRevoke {
			assert.Empty(t, r.valid, "every token is revoked")
		}
	})
	r.owner = newOwner(t)
	from := &issuer{"http://issuer.invalid", func(string) string { return "secret" }, &http.Client{Transport: r}}
	r.tokens = tokensFrom(from, r.owner.Value(), func(err error) { r.locked(func() { r.reported = append(r.reported, err) }) })
	return r
}

func (r *oauthRig) RoundTrip(request *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	if request.URL.Path == "/revoke" {
		time.Sleep(r.slowRevoke)
		r.locked(func() { r.revoke(w, request.FormValue("token")) })
	} else {
		tenant, _, _ := request.BasicAuth()
		r.locked(func() { r.grant(w, tenant) })
		time.Sleep(r.slowReply)
	}
	return w.Result(), nil
}

func (r *oauthRig) revoke(w http.ResponseWriter, text string) {
	r.revocations++
	if r.failsRevoke {
		w.WriteHeader(http.StatusBadGateway)
		return
	}
	delete(r.valid, text)
}

func (r *oauthRig) grant(w http.ResponseWriter, tenant string) {
	r.fetches++
	w.Header().Set("Content-Type", "application/json")
	if r.refuse != nil {
		r.refuse(w)
		return
	}
	text := r.last[tenant]
	if !r.repeats || time.Until(r.valid[text]) < time.Second {
		text = fmt.Sprint(tenant, "-", r.fetches)
		r.last[tenant], r.valid[text] = text, time.Now().Add(r.lifetime)
	}
	if r.lifetime == 0 {
		r.valid[text] = time.Now().AddDate(1, 0, 0)
		fmt.Fprintf(w, `{"access_token": %q}`, text)
		return
	}
	fmt.Fprintf(w, `{"access_token": %q, "expires_in": %d}`, text, time.Until(r.valid[text])/time.Second)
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

// api is a call that gets a 401 unless its token is good for longer than d.
func (r *oauthRig) api(d time.Duration) func(context.Context, *token) error {
	return func(_ context.Context, t *token) (err error) {
		r.locked(func() {
			if time.Until(r.valid[t.AccessToken]) <= d {
				err = errUnauthorized
			}
		})
		return err
	}
}

// call makes a request that needs its token for 20 seconds, and then waits for the work that it has set off.
func (r *oauthRig) call(tenant string) error { return r.request(tenant, r.api(20*time.Second)) }

func (r *oauthRig) request(tenant string, call func(context.Context, *token) error) error {
	defer synctest.Wait()
	return withToken(r.t.Context(), r.tokens, tenant, call)
}
