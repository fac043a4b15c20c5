package compose_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
)

func TestABaseContextStandsInForEveryRequest(t *testing.T) {
	for name, keep := range Warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w Witness
			var r Res
			base, cancel := context.WithCancel(Tagged(t.Context(), "base"))
			cancel()
			r = keep(Then(w.Resource(), Opening(func(ctx context.Context) error {
				assert.ErrorIs(t, tenure.Use(ctx, r, Nop), tenure.ErrCycle)
				return nil
			})), tenure.WithBaseContext(base))
			require.NoError(t, tenure.Use(Tagged(t.Context(), "request"), r, Nop))
			<-time.After(time.Hour)
			synctest.Wait()
			assert.Equal(t, []any{"base", "base"}, []any{w.Ctx.Value(ValueKey{}), w.CloseCtx.Value(ValueKey{})})
		})
	}
}
