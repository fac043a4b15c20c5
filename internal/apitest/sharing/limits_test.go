package sharing_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
)

// These are the limits that the README states.

func TestAnOpenThatIgnoresItsContextHoldsUpUseAndTimeoutUnlessItIsShared(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		deaf := Opening(func(context.Context) error { <-time.After(time.Hour); return nil })
		waits := func(r Res, deadline time.Duration) time.Duration {
			ctx, cancel := context.WithTimeout(t.Context(), deadline)
			defer cancel()
			start := time.Now()
			require.ErrorIs(t, tenure.Use(ctx, r, Nop), context.DeadlineExceeded)
			return time.Since(start)
		}
		assert.Equal(t, time.Second, waits(tenure.Shared(deaf), time.Second))
		assert.Equal(t, time.Second, waits(tenure.Timeout(tenure.Shared(deaf), time.Second), 2*time.Hour))
		assert.Equal(t, time.Hour, waits(deaf, time.Second))
		assert.Equal(t, time.Hour, waits(tenure.Timeout(deaf, time.Second), 2*time.Hour))
	})
}

func TestADeadlockThatIsNoCycleOfOpensIsNotReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		memo := tenure.Memo(func(int) Res { return One }, tenure.WithCapacity(1))
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		err := tenure.Use(ctx, memo(1), func(ctx context.Context, _ int) error { return tenure.Use(ctx, memo(2), Nop) })
		assert.Equal(t, context.DeadlineExceeded, err)
	})
}
