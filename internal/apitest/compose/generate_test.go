package compose_test

import (
	"context"
	"iter"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// oneTwoThree ignores the result of yield, as a careless producer would.
func oneTwoThree(_ context.Context, _ int, yield func(int) bool) error {
	yield(1)
	yield(2)
	yield(3)
	return nil
}

func collect(seq iter.Seq2[int, error], each func() (more bool)) (elements []int, last error) {
	for n, err := range seq {
		if last = err; err == nil {
			elements = append(elements, n)
			if !each() {
				break
			}
		}
	}
	return elements, last
}

func TestASequenceHoldsItsResourceForJustTheLoop(t *testing.T) {
	p, handled := tenuretest.NewProbe(t, "a"), new(testkit.Errors)
	seq := tenure.Generate(t.Context(), p.Resource(), oneTwoThree, tenure.WithErrorHandler(handled.Add))
	require.Zero(t, p.Opens())
	assert.PanicsWithValue(t, "boom", func() { _, _ = collect(seq, func() bool { panic("boom") }) })

	p.OnClose(tenuretest.Fail(ErrClose))
	elements, err := collect(seq, func() bool { return p.Held() == 1 })
	require.ErrorIs(t, err, ErrClose)
	assert.Equal(t, []int{1, 2, 3}, elements)
	require.Empty(t, handled.List())

	elements, err = collect(seq, func() bool { return false })
	require.NoError(t, err)
	assert.Equal(t, []int{1}, elements)
	require.ErrorIs(t, handled.Err(), ErrClose)

	p.OnOpen(tenuretest.Fail(ErrOpen))
	_, err = collect(seq, nil)
	assert.ErrorIs(t, err, ErrOpen)
}

func TestASequenceThatIsCutShortSaysWhy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, kill := Mortal(One)
		ctx, cancel := context.WithCancel(t.Context())
		seq := tenure.Generate(ctx, r, oneTwoThree)

		elements, err := collect(seq, func() bool { kill(ErrDied); return true })
		require.EqualError(t, err, "tenure: resource lost: connection died")
		assert.Equal(t, []int{1}, elements)

		elements, err = collect(seq, func() bool { cancel(); return true })
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, []int{1}, elements)
	})
}
