// Package minheap is a priority queue, ordered by time, whose nodes are embedded in their owners.
// So adding one allocates nothing, and an owner can be removed without a search.
package minheap

import (
	"container/heap"
	"iter"
	"time"
)

// A Rank is a time on some clock. Tie orders ranks that have the same time.
type Rank struct {
	At  time.Duration
	Tie int64
}

// Before reports whether r comes before other.
func (r Rank) Before(other Rank) bool {
	return r.At < other.At || r.At == other.At && r.Tie < other.Tie
}

// Max returns the later of r and other.
func (r Rank) Max(other Rank) Rank {
	if r.Before(other) {
		return other
	}
	return r
}

// A Node is a member of at most one Heap.
type Node[T any] struct {
	Value    T
	rank     Rank
	position int // from 1, or zero if it is in no Heap
}

// Rank returns the rank with which n was last put in a Heap.
func (n *Node[T]) Rank() Rank { return n.rank }

// A Heap keeps its earliest node at hand. The zero Heap is empty.
type Heap[T any] struct{ nodes nodes[T] }

// Len returns the number of nodes.
func (h *Heap[T]) Len() int { return len(h.nodes) }

// First returns the node with the earliest rank, or nil.
func (h *Heap[T]) First() *Node[T] {
	if len(h.nodes) == 0 {
		return nil
	}
	return h.nodes[0]
}

// Put adds n, or moves it if it is there already.
func (h *Heap[T]) Put(n *Node[T], rank Rank) {
	n.rank = rank
	if n.position > 0 {
		heap.Fix(&h.nodes, n.position-1)
	} else {
		heap.Push(&h.nodes, n)
	}
}

// Remove takes n out, if it is there.
func (h *Heap[T]) Remove(n *Node[T]) {
	if n.position > 0 {
		heap.Remove(&h.nodes, n.position-1)
	}
}

// All yields the values in no order. The Heap must not change meanwhile.
func (h *Heap[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, n := range h.nodes {
			if !yield(n.Value) {
				return
			}
		}
	}
}

// nodes implements heap.Interface.
type nodes[T any] []*Node[T]

func (s *nodes[T]) Len() int           { return len(*s) }
func (s *nodes[T]) Less(i, j int) bool { return (*s)[i].rank.Before((*s)[j].rank) }

func (s *nodes[T]) Swap(i, j int) {
	all := *s
	all[i], all[j] = all[j], all[i]
	all[i].position, all[j].position = i+1, j+1
}

func (s *nodes[T]) Push(x any) {
	n := x.(*Node[T])
	*s = append(*s, n)
	n.position = len(*s)
}

func (s *nodes[T]) Pop() any {
	all, last := *s, len(*s)-1
	n := all[last]
	all[last], n.position = nil, 0
	*s = all[:last]
	if last == 0 {
		*s = nil // or the array would keep the size of the largest burst
	}
	return n
}
