package recipes

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var errDown = errors.New("the server is down")

type keyServer struct {
	fetches       atomic.Int64
	down, rotated atomic.Bool
}

func (s *keyServer) fetch(context.Context, string) (map[string]crypto.PublicKey, error) {
	s.fetches.Add(1)
	if s.down.Load() {
		return nil, errDown
	}
	keys := map[string]crypto.PublicKey{"old": time.Now()} // this key tells when it was fetched
	if s.rotated.Load() {
		keys["new"] = "the new key"
	}
	return keys, nil
}

func (s *keyServer) table(t *testing.T) *keyTable {
	return signingKeys(s.fetch, newOwner(t).Value(), func(err error) { assert.ErrorIs(t, err, errDown) })
}

func TestAFloodOfUnknownKeyIDsCausesFewFetches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var server keyServer
		keys := server.table(t)
		for i := range 1000 {
			_, err := keyFor(t.Context(), keys, "issuer", fmt.Sprint(i))
			require.ErrorIs(t, err, errUnknownKey)
			pass(100 * time.Millisecond)
		}
		require.EqualValues(t, 4, server.fetches.Load())

		server.down.Store(true)
		pass(time.Minute)
		for i := range 1000 {
			_, err := keyFor(t.Context(), keys, "issuer", fmt.Sprint(i))
			require.ErrorIs(t, err, errDown)
			_, err = keyFor(t.Context(), keys, "issuer", "old")
			require.NoError(t, err)
			pass(100 * time.Millisecond)
		}
		t.Log("fetches while down:", server.fetches.Load()-4)
		assert.LessOrEqual(t, server.fetches.Load()-4, int64(9))
	})
}

func TestANewKeyIsFoundByTheFirstRequestThatNamesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var server keyServer
		keys := server.table(t)
		valueOf(t, keys.Get("issuer"))
		pass(time.Minute)
		server.rotated.Store(true)
		key, err := keyFor(t.Context(), keys, "issuer", "new")
		require.NoError(t, err)
		assert.Equal(t, "the new key", key)
	})
}

func TestAShortOutageLeavesTheKeysOnlyALittleOlder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var server keyServer
		keys := server.table(t)
		var oldest time.Duration
		for second := range 3600 {
			server.down.Store(600 <= second && second < 630)
			key, err := keyFor(t.Context(), keys, "issuer", "old")
			require.NoError(t, err)
			oldest = max(oldest, time.Since(key.(time.Time)))
			pass(time.Second)
		}
		t.Log("oldest:", oldest)
		assert.Greater(t, oldest, 10*time.Minute+29*time.Second, "the outage has hit a refresh")
		assert.LessOrEqual(t, oldest, 12*time.Minute)
	})
}
