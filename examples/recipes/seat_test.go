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

	"github.com/tenure/tenure"
)

// seats returns a table on an issuer that has one seat for each tenant. A seat lasts a minute, and takes a second to close.
func seats(t *testing.T) *tenure.Table[string, time.Time, error] {
	var taken sync.Map
	return oneSeatEach(func(tenant string) tenure.Resource[time.Time, error] {
		seat := tenure.New(func(context.Context) (time.Time, error) {
			_, collides := taken.LoadOrStore(tenant, nil)
			if collides {
				return time.Time{}, errors.New("the seat is taken")
			}
			return time.Now().Add(time.Minute), nil
		}, func(context.Context, time.Time) error {
			time.Sleep(time.Second)
			taken.Delete(tenant)
			return nil
		})
		return tenure.ValidUntil(seat, func(expiry time.Time) time.Time { return expiry })
	}, newOwner(t).Value())
}

func TestTheNextSeatWaitsForTheCloseOfTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := seats(t)
		wait := func(tenant string) time.Duration {
			start := time.Now()
			valueOf(t, table.Get(tenant))
			return time.Since(start)
		}
		require.Zero(t, wait("acme"))
		pass(time.Minute)
		assert.Equal(t, time.Second, wait("acme"), "after the expiry")
		table.Invalidate("acme")
		assert.Zero(t, wait("globex"))
		assert.Equal(t, time.Second, wait("acme"), "after Invalidate")
		assert.Zero(t, table.Stats().Failures)
	})
}

func TestTheNextSeatWaitsForAHolderOfTheLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := seats(t)
		held, err := tenure.Open(t.Context(), table.Get("acme"))
		require.NoError(t, err)
		time.AfterFunc(10*time.Second, func() { assert.NoError(t, held.Close()) })
		table.Invalidate("acme")
		start := time.Now()
		valueOf(t, table.Get("acme"))
		assert.Equal(t, 11*time.Second, time.Since(start))
	})
}

func TestARefreshCannotGetTheSeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := seats(t)
		first := valueOf(t, table.Get("acme"))
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		defer cancel()
		require.ErrorIs(t, table.Refresh(ctx, "acme"), context.DeadlineExceeded)
		assert.Equal(t, first, valueOf(t, table.Get("acme")))
	})
}
