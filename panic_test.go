package tenure_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
)

func TestAPanicNamesItsPlace(t *testing.T) {
	body := func(context.Context, int) error { var m map[int]int; m[0]++; return nil } //nolint:staticcheck // it is to panic
	for _, err := range []error{
		failure(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, body(ctx, 0) })),
		failure(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, tenure.Use(ctx, one, body) })),
		tenure.Use(t.Context(), tenure.Watch(closing(taking(0, errClose)), body), untilCancelled),
	} {
		require.Regexp(t, `nil map \(in tenure_test.TestAPanicNamesItsPlace.func1 at panic_test.go:\d+\)`, err.Error())
		require.NotContains(t, fmt.Sprintf("%v", err), "goroutine")
		assert.Contains(t, fmt.Sprintf("%+v", err), "[running]")
	}
}
