package compose_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
)

func TestAPanicNamesItsPlace(t *testing.T) {
	body := func(context.Context, int) error { var m map[int]int; m[0]++; return nil } //nolint:staticcheck // it is to panic
	for _, err := range []error{
		FailureOf(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, body(ctx, 0) })),
		FailureOf(deferred.Go(t.Context(), func(ctx context.Context) (int, error) { return 0, tenure.Use(ctx, One, body) })),
		tenure.Use(t.Context(), tenure.Watch(Closing(Taking(0, ErrClose)), body), UntilCancelled),
	} {
		require.Regexp(t, `nil map \(in compose_test.TestAPanicNamesItsPlace.func1 at panic_test.go:\d+\)`, err.Error())
		require.NotContains(t, fmt.Sprintf("%v", err), "goroutine")
		assert.Contains(t, fmt.Sprintf("%+v", err), "[running]")
	}
}
