//go:build go1.27

package resource_test

import (
	"context"
	"io"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestTheMethodsChainAndChangeTypes(t *testing.T) {
	a := tenuretest.NewProbe(t, "a")
	b := a.Sibling("b")
	chain := a.Resource().Bind(func(int) tenure.Resource[int, error] { return b.Resource() }).Map(strconv.Itoa).MapError(error.Error)
	use := func() tenure.Result[string, string] {
		result, err := tenure.UseTyped(t.Context(), chain, func(_ context.Context, s string) (string, error) { return s, nil })
		require.NoError(t, err)
		return result
	}
	assert.Equal(t, "1", use().MustRight())
	assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, a.Events())

	b.OnOpen(tenuretest.Fail(io.EOF))
	assert.Equal(t, "EOF", use().MustLeft())
	assert.Zero(t, a.Held())
}

func TestTheMethodsReportMisuseAsTheFunctionsDo(t *testing.T) {
	var zero tenure.Resource[int, error]
	assert.PanicsWithValue(t, "tenure.Map: zero Resource", func() { _ = zero.Map(strconv.Itoa) })
	assert.PanicsWithValue(t, "tenure.Bind: nil function", func() { _ = tenure.Return[error](1).Bind[int](nil) })
}
