package executor

import (
	"bytes"
	"runtime"
)

// A goroutineID tells a task that releases its own executor, or places a resource
// on it, from anyone else, so that it does not wait for itself. A context cannot:
// Close takes none, and a task's context may be passed to other goroutines.
//
// It is read once for each worker and each release, never for a task of a pool.
type goroutineID string

func currentGoroutine() goroutineID {
	var buffer [40]byte
	header := buffer[:runtime.Stack(buffer[:], false)] // "goroutine 7 [running]:"
	id, _, _ := bytes.Cut(bytes.TrimPrefix(header, []byte("goroutine ")), []byte(" "))
	return goroutineID(id)
}

// enrol marks the calling goroutine as one that runs a task of q, until leave.
func (q *queue) enrol() (leave func()) {
	me := currentGoroutine()
	count := func(delta int) {
		q.mu.Lock()
		defer q.mu.Unlock()
		if q.runners[me] += delta; q.runners[me] == 0 {
			delete(q.runners, me)
		}
	}
	count(1)
	return func() { count(-1) }
}

// JoinsCaller reports whether the caller is running a task of q.
func (q *queue) JoinsCaller() bool {
	me := currentGoroutine()
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.runners[me] > 0
}
