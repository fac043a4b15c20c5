// Package ring is a doubly linked list whose nodes are embedded in their
// owners, so that linking allocates nothing. container/list allocates a node
// per element and cannot splice, and the hot paths need both.
package ring

import "iter"

// A Node is a member of at most one List.
type Node[T any] struct {
	prev, next *Node[T]
	Value      T
}

// Linked reports whether n is in a list.
func (n *Node[T]) Linked() bool { return n.next != nil }

// A List is a FIFO of nodes. The zero List is empty.
type List[T any] struct {
	head *Node[T]
}

// Front returns the oldest node, or nil.
func (l *List[T]) Front() *Node[T] { return l.head }

// All yields the values, the oldest first. The list must not change meanwhile.
func (l *List[T]) All() iter.Seq[T] {
	return func(yield func(T) bool) {
		for n := l.head; n != nil && yield(n.Value) && n.next != l.head; {
			n = n.next
		}
	}
}

// PushBack adds n, which must not be linked.
func (l *List[T]) PushBack(n *Node[T]) {
	n.prev, n.next = n, n
	l.Append(List[T]{n})
}

// Append moves the nodes of other to the end of l. other must not be used again.
func (l *List[T]) Append(other List[T]) {
	switch {
	case other.head == nil:
	case l.head == nil:
		l.head = other.head
	default:
		tail, otherTail := l.head.prev, other.head.prev
		tail.next, other.head.prev = other.head, tail
		otherTail.next, l.head.prev = l.head, otherTail
	}
}

// Remove unlinks n, which must be in l.
func (l *List[T]) Remove(n *Node[T]) {
	if n.next == n {
		l.head = nil
	} else {
		n.prev.next, n.next.prev = n.next, n.prev
		if l.head == n {
			l.head = n.next
		}
	}
	n.prev, n.next = nil, nil
}

// PopFront unlinks and returns the oldest node, or nil.
func (l *List[T]) PopFront() *Node[T] {
	n := l.head
	if n != nil {
		l.Remove(n)
	}
	return n
}

// Take empties l and returns what it held.
func (l *List[T]) Take() List[T] {
	all := *l
	l.head = nil
	return all
}
