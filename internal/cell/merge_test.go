package cell_test

import (
	"runtime"
	"sync"
	"testing"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/cell"
)

func mergeable() *cell.Cell[int] {
	c := new(cell.Cell[int])
	c.AllowMerge()
	return c
}

func TestTheWriterOfAMergedCellDeterminesThemAll(t *testing.T) {
	chain := []*cell.Cell[int]{mergeable()}
	for i := range 10 {
		chain = append(chain, mergeable())
		require.True(t, chain[i].MergeInto(chain[i+1]))
	}
	f := follow(chain[5], func() {})
	require.True(t, chain[0].Settle(7, nil))
	for _, c := range chain {
		requireValue(t, c, 7)
	}
	assert.True(t, f.out.Determined())
}

func TestACellThatSomeoneReliesOnIsNotMerged(t *testing.T) {
	for name, use := range map[string]func(*cell.Cell[int]){
		"determined":     func(c *cell.Cell[int]) { c.Settle(1, nil) },
		"a channel":      func(c *cell.Cell[int]) { c.Done() },
		"a continuation": func(c *cell.Cell[int]) { follow(c, func() {}) },
	} {
		c := mergeable()
		use(c)
		assert.False(t, c.MergeInto(mergeable()), name)
	}
	assert.False(t, new(cell.Cell[int]).MergeInto(mergeable()), "not allowed")
}

func TestMergesNeverMakeALoop(t *testing.T) {
	for range 500 {
		a, b := mergeable(), mergeable()
		var aIntoB, bIntoA bool
		var wg sync.WaitGroup
		wg.Go(func() { aIntoB = a.MergeInto(b) })
		wg.Go(func() { bIntoA = b.MergeInto(a) })
		wg.Wait()
		require.False(t, aIntoB && bIntoA)
		require.False(t, a.MergeInto(a))
	}
}

func TestAMergedCellCanBeCollectedWhileTheOtherIsAwaited(t *testing.T) {
	c, out := mergeable(), mergeable()
	require.True(t, c.MergeInto(out))
	merged := weak.Make(c)
	runtime.GC()
	assert.Nil(t, merged.Value())
	runtime.KeepAlive(out)
}
