package main

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheWarmBaselineClosesAValueOneLingerAfterItsLastUse(t *testing.T) {
	for _, kind := range []valueKind{plain, canBeLost, canExpire} {
		synctest.Test(t, func(t *testing.T) {
			began, closed := time.Now(), make(chan time.Duration, 2)
			b := newWarmBaseline(time.Minute, kind == canExpire, func(*conn) { closed <- time.Since(began) })
			use := b.useLosable
			if kind == plain {
				use = b.use
			}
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
			assert.Empty(t, b.entries)
			assert.NotSame(t, first, useFor(0))
			assert.Equal(t, 330*time.Second, <-closed)
		})
	}
}
