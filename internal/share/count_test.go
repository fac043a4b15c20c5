package share

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyAWarmEntryCanBeLeftByItsLastHolder(t *testing.T) {
	var c count
	require.False(t, c.join(0))
	c.set(joinable | needsHeld)
	require.False(t, c.join(needsHeld))
	require.True(t, c.join(0))
	require.True(t, c.join(0))

	require.True(t, c.Leave())
	require.False(t, c.Leave() || c.leave(fastLeave) || c.stopJoins())
	c.set(fastLeave)
	require.True(t, c.leave(fastLeave))
	require.True(t, c.stopJoins())
	assert.False(t, c.join(0))
	assert.EqualValues(t, 2, c.takeJoins())
}

func TestJoinsAreCollectedBeforeTheyOverflow(t *testing.T) {
	var c count
	c.word.Store(joinsFull - 1<<joinShift | joinable)
	require.True(t, c.join(0))
	require.False(t, c.join(0))
	require.EqualValues(t, uint64(1)<<31, c.takeJoins())
	require.True(t, c.join(0))
	assert.Equal(t, 2, c.nonPeekHolders())
}
