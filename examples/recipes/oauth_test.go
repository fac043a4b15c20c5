package recipes

import (
	"context"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

func rejected(context.Context, *token) error { return errUnauthorized }

func TestEachTenantsTokenIsRefreshedInTimeAndRevoked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 10*time.Minute)
		for range 60 {
			require.NoError(t, r.call("acme"))
			require.NoError(t, r.call("globex"))
			pass(time.Minute)
		}
		assert.Equal(t, 16, r.fetched())
		assert.EqualValues(t, 14, r.tokens.Stats().Refreshes, "only the first request of each tenant waits")
		r.locked(func() { assert.Len(t, r.valid, 2) })
	})
}

func TestATokenIsNotHandedOutWithinItsMargin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 10*time.Minute)
		require.NoError(t, r.call("acme"))
		pass(10*time.Minute - 15*time.Second)
		assert.NoError(t, r.call("acme"))
	})
}

func TestATokenWithoutAnExpiryIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 0)
		for range 3 {
			require.NoError(t, r.call("acme"))
		}
		assert.Equal(t, 1, r.fetched())
	})
}

func TestAShortLivedTokenIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 20*time.Second)
		for range 600 {
			require.NoError(t, r.request("acme", r.api(4*time.Second)))
			pass(100 * time.Millisecond)
		}
		assert.Equal(t, 8, r.fetched())
	})
}

func TestARepeatedTokenIsNotRevokedWhileItServes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, 10*time.Minute)
		r.repeats = true
		for range 3600 {
			require.NoError(t, r.request("acme", r.api(0)))
			pass(time.Second)
		}
		t.Log("fetches:", r.fetched())
		assert.Less(t, r.fetched(), 100)
	})
}

func TestAFetchWaitsForARevocationThatIsUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		r.repeats, r.slowRevoke = true, time.Second
		require.NoError(t, r.call("acme"))
		r.tokens.Invalidate("acme")
		synctest.Wait()
		require.NoError(t, r.call("acme"))
		pass(2 * time.Second)
		assert.NoError(t, r.call("acme"))
	})
}

func TestARevocationWaitsForAFetchThatIsUnderWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		r.repeats, r.slowReply = true, time.Second
		old, err := tenure.Open(t.Context(), r.tokens.Get("acme"))
		require.NoError(t, err)
		r.tokens.Invalidate("acme")
		time.AfterFunc(time.Second/2, func() { assert.NoError(t, old.Close()) })
		assert.NoError(t, r.call("acme"))
		r.locked(func() { assert.Zero(t, r.revocations) })
	})
}

func TestATokenThatArrivesAfterAStopIsRevoked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		r.slowReply = time.Second
		ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
		defer cancel()
		require.ErrorIs(t, withToken(ctx, r.tokens, "acme", r.api(0)), context.DeadlineExceeded)
		require.NoError(t, r.owner.Close())
		r.locked(func() { assert.Equal(t, 1, r.revocations) })
	})
}

func TestAFailedRevocationFailsNoRequest(t *testing.T) {
	for name, meanwhile := range map[string]func(*oauthRig){
		"expiry":       func(*oauthRig) { pass(time.Hour) },
		"invalidation": func(r *oauthRig) { r.tokens.Invalidate("acme") },
		"stop":         func(r *oauthRig) { assert.NoError(r.t, r.owner.Close()) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newOAuthRig(t, time.Hour)
				r.failsRevoke = true
				require.NoError(t, r.request("acme", func(context.Context, *token) error { meanwhile(r); return nil }))
				require.Len(t, r.reported, 1)
				assert.ErrorContains(t, r.reported[0], "502")
			})
		})
	}
}

func TestTheIssuersRetryAfterIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, asDate := range []bool{false, true} {
			r := newOAuthRig(t, time.Hour)
			r.throttle("600")
			if asDate {
				r.throttle(time.Now().Add(10 * time.Minute).UTC().Format(http.TimeFormat))
			}
			for range 9 {
				require.ErrorContains(t, r.call("acme"), "429")
				pass(time.Minute)
			}
			require.Equal(t, 1, r.fetched())
			r.locked(func() { r.refuse = nil })
			pass(time.Minute)
			assert.NoError(t, r.call("acme"))
		}
	})
}

func TestATenantThatTheIssuerRefusesCausesNoFetchForEachRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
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
	})
}

func TestA401ReplacesTheTokenButNotForEveryRequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		require.NoError(t, r.call("acme"))
		pass(time.Minute)
		var requests sync.WaitGroup
		for range 100 { // the API turns down even fresh tokens
			requests.Go(func() { assert.ErrorIs(t, withToken(t.Context(), r.tokens, "acme", rejected), errUnauthorized) })
		}
		requests.Wait()
		require.NoError(t, r.call("acme"))
		require.Equal(t, 2, r.fetched())

		for range 1000 {
			require.ErrorIs(t, r.request("acme", rejected), errUnauthorized)
			pass(100 * time.Millisecond)
		}
		assert.Equal(t, 2+9, r.fetched(), "one fetch in ten seconds")
	})
}

func TestA401DoesNotBreakTheIssuersPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOAuthRig(t, time.Hour)
		require.NoError(t, r.call("acme"))
		pass(time.Minute)
		r.throttle("600")
		for range 1000 {
			err := r.request("acme", rejected)
			require.ErrorIs(t, err, errUnauthorized)
			require.ErrorContains(t, err, "429")
			pass(100 * time.Millisecond)
		}
		assert.Equal(t, 2, r.fetched())
		assert.NoError(t, r.call("acme"), "the old token still serves the calls that accept it")
	})
}
