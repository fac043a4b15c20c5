package recipes

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/oauth2"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// A rotatingIssuer spends a refresh token as the request arrives, and replies a second later.
type rotatingIssuer struct {
	mu          sync.Mutex
	live, saved string
	diskFull    bool
}

func (i *rotatingIssuer) exchange(ctx context.Context, refreshToken string) (*oauth2.Token, error) {
	successor := refreshToken + "+"
	i.mu.Lock()
	spent := refreshToken != i.live
	if !spent {
		i.live = successor
	}
	i.mu.Unlock()
	if spent {
		return nil, errors.New("invalid_grant")
	}
	select {
	case <-time.After(time.Second):
		return &oauth2.Token{RefreshToken: successor, Expiry: time.Now().Add(time.Hour)}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

var errDiskFull = errors.New("the disk is full")

func (i *rotatingIssuer) save(ctx context.Context, refreshToken string) error {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.diskFull {
		return errDiskFull
	}
	if ctx.Err() == nil {
		i.saved = refreshToken
	}
	return ctx.Err()
}

func newRotatingIssuer(owner *scope.Scope) (*rotatingIssuer, *tenure.Table[string, *oauth2.Token, error]) {
	i := &rotatingIssuer{live: "r", saved: "r"}
	l := &login{exchange: i.exchange, save: i.save, refreshToken: i.saved}
	return i, accessTokens(func(string) *login { return l }, owner)
}

func useToken(context.Context, *oauth2.Token) error { return nil }

func TestAStopWaitsUntilTheSuccessorIsSaved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, invalidated := range []bool{false, true} {
			owner := newOwner(t)
			i, tokens := newRotatingIssuer(owner.Value())
			ctx, cancel := context.WithTimeout(t.Context(), time.Second/2)
			require.ErrorIs(t, tenure.Use(ctx, tokens.Get("ann"), useToken), context.DeadlineExceeded)
			cancel()
			if invalidated {
				tokens.Invalidate("ann")
			}
			require.NoError(t, owner.Close())
			assert.Equal(t, []string{"r+", "r+"}, []string{i.live, i.saved})
		}
	})
}

func TestAStopWaitsForTheExchangeOfABackgroundRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner := newOwner(t)
		i, tokens := newRotatingIssuer(owner.Value())
		valueOf(t, tokens.Get("ann"))
		pass(58 * time.Minute)
		valueOf(t, tokens.Get("ann"))
		require.NoError(t, owner.Close())
		assert.Equal(t, []string{"r++", "r++"}, []string{i.live, i.saved})
	})
}

func TestExchangesDoNotOverlapAfterAnInvalidate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, tokens := newRotatingIssuer(newOwner(t).Value())
		start := time.Now()
		var requests sync.WaitGroup
		for range 3 {
			requests.Go(func() { assert.NoError(t, tenure.Use(t.Context(), tokens.Get("ann"), useToken)) })
			pass(100 * time.Millisecond)
			tokens.Invalidate("ann")
		}
		requests.Wait()
		assert.Equal(t, 3*time.Second, time.Since(start))
		assert.Equal(t, []string{"r+++", "r+++"}, []string{i.live, i.saved})
	})
}

func TestASuccessorThatCannotBeSavedIsStillUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, tokens := newRotatingIssuer(newOwner(t).Value())
		i.diskFull = true
		require.ErrorIs(t, tenure.Use(t.Context(), tokens.Get("ann"), useToken), errDiskFull)
		i.diskFull = false
		pass(time.Second)
		valueOf(t, tokens.Get("ann"))
		assert.Equal(t, []string{"r++", "r++"}, []string{i.live, i.saved})
	})
}
