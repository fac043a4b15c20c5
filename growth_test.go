package tenure_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

func TestAFailureUnderLayersOfSharingIsListedOnceForEachLayerAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(opening(taking(time.Second, errOpen)))
		for range 20 {
			r = tenure.Shared(tenure.Race(r, r))
		}
		assert.LessOrEqual(t, strings.Count(tenure.Use(t.Context(), r, nop).Error(), "open failed"), 20)
	})
}

func TestNestedUsesWhoseClosesWrapTheirExitStaySmall(t *testing.T) {
	tx := handingBack(func(exit error) error { return fmt.Errorf("tx: %w", exit) })
	var nest func(context.Context, int) error
	nest = func(ctx context.Context, depth int) error {
		if depth == 0 {
			return errBody
		}
		return tenure.Use(ctx, tx, func(ctx context.Context, _ int) error { return nest(ctx, depth-1) })
	}
	assert.Equal(t, 21, strings.Count(nest(t.Context(), 20).Error(), "body failed"))
}

func TestAPanicNamesItsPlace(t *testing.T) {
	body := func(context.Context, int) error { var m map[int]int; m[0]++; return nil } //nolint:staticcheck // it is to panic
	for _, err := range []error{
		failure(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, body(ctx, 0) })),
		failure(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, tenure.Use(ctx, one, body) })),
		tenure.Use(t.Context(), tenure.Watch(closing(taking(0, errClose)), body), untilCancelled),
	} {
		require.Regexp(t, `nil map \(in tenure_test.TestAPanicNamesItsPlace.func1 at growth_test.go:\d+\)`, err.Error())
		require.NotContains(t, fmt.Sprintf("%v", err), "goroutine")
		assert.Contains(t, fmt.Sprintf("%+v", err), "[running]")
	}
}

func TestAKeyThatCannotBeComparedIsAnError(t *testing.T) {
	table := tenure.NewTable(func(any) res { return one })
	defer open(t, table.Get("fine")).Close()
	for want, key := range map[string]any{"cannot be compared": []int{1}, "not equal to itself": math.NaN()} {
		require.ErrorContains(t, tenure.Use(t.Context(), table.Get(key), nop), want)
		table.Invalidate(key)
		assert.False(t, table.InvalidateIf(key, func(int) bool { return true }))
	}
}
