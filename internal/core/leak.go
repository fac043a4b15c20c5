package core

import (
	"runtime"
	"sync/atomic"

	"github.com/tenure/tenure/internal/outcome"
)

// LeakReporter is the function given to resource.ReportLeaks, if any.
var LeakReporter atomic.Pointer[func(runtime.Frame)]

// A Site is where a handle was acquired.
type Site struct {
	pc       [1]uintptr
	reporter *func(runtime.Frame)
}

// Caller returns the place from which its caller was called, or nil if leaks
// are not being reported.
func Caller() *Site {
	reporter := LeakReporter.Load()
	if reporter == nil {
		return nil
	}
	site := &Site{reporter: reporter}
	runtime.Callers(3, site.pc[:])
	return site
}

// leaked is the cleanup of a handle that was never released.
func (s *Site) leaked() {
	if LeakReporter.Load() != s.reporter {
		return // the check has been stopped since
	}
	frame, _ := runtime.CallersFrames(s.pc[:]).Next()
	// The runtime's cleanup goroutine must neither block nor exit.
	go outcome.Guard(func() { (*s.reporter)(frame) }, outcome.Log)
}
