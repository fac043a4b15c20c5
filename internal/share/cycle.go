package share

import (
	"sync"

	"github.com/tenure/tenure/internal/core"
)

// work is one open or close of an entry: its context, and a vertex in the graph
// of who waits for whom.
//
// A chain of ancestors in the context would find an open that needs its own
// key, but not two opens that start apart and then need each other. The graph
// finds both, across tables.
type work struct {
	core.Detached
	awaits map[*work]int // guarded by graph
}

// graph is taken only by an open or close that has to wait for another.
var graph sync.Mutex

func (w *work) Value(key any) any {
	switch key {
	case core.WorkKey{}:
		return w
	case core.TrailKey{}:
		return nil // the work belongs to no caller, so it is within nothing they hold
	}
	return w.Values.Value(key)
}

// await records that w waits for the blockers, unless one of them waits for w.
// w is nil for an ordinary caller, and a blocker may be nil.
func (w *work) await(blockers [2]*work) bool {
	if w == nil {
		return true
	}
	graph.Lock()
	defer graph.Unlock()
	seen := map[*work]bool{nil: true}
	for stack := []*work{blockers[0], blockers[1]}; len(stack) > 0; {
		top := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if top == w {
			return false
		}
		if !seen[top] {
			seen[top] = true
			for next := range top.awaits {
				stack = append(stack, next)
			}
		}
	}
	if w.awaits == nil {
		w.awaits = map[*work]int{}
	}
	for _, b := range blockers {
		w.awaits[b]++
	}
	return true
}

func (w *work) stopAwaiting(blockers [2]*work) {
	if w == nil {
		return
	}
	graph.Lock()
	defer graph.Unlock()
	for _, b := range blockers {
		if w.awaits[b]--; w.awaits[b] == 0 {
			delete(w.awaits, b)
		}
	}
	if len(w.awaits) == 0 {
		w.awaits = nil
	}
}
