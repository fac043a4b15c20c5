//go:build go1.27

package compose_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestATypedFrameHasBothMethods(t *testing.T) {
	a, _, _ := Probes(t)
	r := tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[string]) (int, error) {
		if _, err := f.Hold(ctx, a.Resource()); err != nil {
			return 0, err
		}
		return f.HoldTyped(ctx, tenure.Fail[int]("no"))
	})
	result, err := tenure.UseTyped(t.Context(), r, Echo)
	require.NoError(t, err)
	assert.Equal(t, "no", result.MustLeft())
	assert.Equal(t, []string{"open a 1", "close a 1"}, a.Events())

	a.OnOpen(tenuretest.Fail(ErrOpen))
	result, err = tenure.UseTyped(t.Context(), r, Echo)
	require.Same(t, ErrOpen, err)
	assert.False(t, result.IsLeft())
}
