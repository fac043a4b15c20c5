package main

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheWarmBaselinesCloseAValueOneLingerAfterItsLastUse(t *testing.T) {
	for _, kind := range []string{"plain", "can be lost", "can expire", "a mutex for each key"} {
		synctest.Test(t, func(t *testing.T) {
			began, closed := time.Now(), make(chan time.Duration, 2)
			closeConn := func(*conn) { closed <- time.Since(began) }
			use := map[string]func(context.Context, string, func(context.Context, *conn) error) error{
				"plain":                newWarmBaseline(time.Minute, false, closeConn).use,
				"can be lost":          newWarmBaseline(time.Minute, false, closeConn).useLosable,
				"can expire":           newWarmBaseline(time.Minute, true, closeConn).useLosable,
				"a mutex for each key": newPerKeyBaseline(time.Minute, closeConn).use,
			}[kind]
			useFor := func(d time.Duration) (value *conn) {
				require.NoError(t, use(t.Context(), "key", func(_ context.Context, c *conn) error {
					value = c
					<-time.After(d)
					return nil
				}))
				return value
			}

			first := useFor(150 * time.Second) // is held for longer than the linger
			<-time.After(59 * time.Second)
			require.Same(t, first, useFor(time.Second))
			assert.Equal(t, 270*time.Second, <-closed)
			assert.NotSame(t, first, useFor(0))
			assert.Equal(t, 330*time.Second, <-closed)
		})
	}
}
