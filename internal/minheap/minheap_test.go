package minheap_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/minheap"
)

func TestTheFirstNodeHasTheEarliestRank(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var h minheap.Heap[int]
	nodes, members := make([]minheap.Node[int], 20), map[int]minheap.Rank{}
	for range 2000 {
		i := random.IntN(len(nodes))
		nodes[i].Value = i
		if random.IntN(3) == 0 {
			h.Remove(&nodes[i])
			delete(members, i)
		} else {
			members[i] = minheap.Rank{At: time.Duration(random.IntN(4)), Tie: random.Int64N(4)}
			h.Put(&nodes[i], members[i])
		}

		require.Equal(t, len(members), h.Len())
		require.Len(t, slices.Collect(h.All()), len(members))
		require.Equal(t, len(members) == 0, h.First() == nil)
		for _, rank := range members {
			first := h.First().Rank()
			require.True(t, first.At < rank.At || first.At == rank.At && first.Tie <= rank.Tie)
			require.Equal(t, rank, rank.Max(first))
		}
	}
}
