package tasks

import (
	"bytes"
	"runtime"
	"strconv"
)

// A Runner identifies a goroutine; zero is none. It tells a task that releases its own
// executor from anyone else, so that it does not wait for itself. A context cannot:
// Close takes none, and a task's context may be passed to other goroutines.
//
// It is read once for each worker and each release, never for a task of a pool.
type Runner uint64

// CurrentRunner returns the Runner of the calling goroutine.
func CurrentRunner() Runner {
	var buffer [40]byte
	header := buffer[:runtime.Stack(buffer[:], false)] // "goroutine 7 [running]:"
	digits, _, _ := bytes.Cut(bytes.TrimPrefix(header, []byte("goroutine ")), []byte(" "))
	id, _ := strconv.ParseUint(string(digits), 10, 64)
	return Runner(id)
}

// MarkRunner marks the calling goroutine as one that runs a task of g, until leave is called.
func (g *Group) MarkRunner() (leave func()) {
	me := CurrentRunner()
	count := func(delta int) {
		g.mu.Lock()
		defer g.mu.Unlock()
		if g.runners == nil {
			g.runners = map[Runner]int{}
		}
		g.runners[me] += delta
		if g.runners[me] == 0 {
			delete(g.runners, me)
		}
	}
	count(1)
	return func() { count(-1) }
}

// RunsCaller reports whether the calling goroutine is running a task of g.
func (g *Group) RunsCaller() bool { return g.runBy(0) > 0 }

// runBy returns how many tasks of g the calling goroutine and other are running.
func (g *Group) runBy(other Runner) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	if len(g.runners) == 0 {
		return 0
	}
	if me := CurrentRunner(); me != other {
		return g.runners[me] + g.runners[other]
	}
	return g.runners[other]
}
