package tenure_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
)

func TestABaseContextStandsInForEveryRequest(t *testing.T) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w witness
			var r res
			base, cancel := context.WithCancel(tagged(t.Context(), "base"))
			cancel()
			r = keep(then(w.resource(), opening(func(ctx context.Context) error {
				assert.ErrorIs(t, tenure.Use(ctx, r, nop), tenure.ErrCycle)
				return nil
			})), tenure.WithBaseContext(base))
			require.NoError(t, tenure.Use(tagged(t.Context(), "request"), r, nop))
			<-time.After(time.Hour)
			synctest.Wait()
			assert.Equal(t, []any{"base", "base"}, []any{w.ctx.Value(valueKey{}), w.closeCtx.Value(valueKey{})})
		})
	}
}
