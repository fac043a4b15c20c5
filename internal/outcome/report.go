package outcome

import (
	"errors"
	"log/slog"
	"sync"
)

// A Handler takes the failures that no caller is left to take. The nil
// Handler logs them to slog.Default().
type Handler func(error)

// Report passes err to h unless it is nil. If h panics, both are logged.
func (h Handler) Report(err error) {
	if err == nil {
		return
	}
	if h == nil {
		Log(err)
		return
	}
	Guard(func() { h(err) }, func(abnormal error) {
		if abnormal != nil {
			Log(Join(abnormal, err))
		}
	})
}

// Log writes err to slog.Default() unless it is nil.
func Log(err error) {
	if err == nil {
		return
	}
	attrs := []any{slog.Any("error", err)}
	if p, ok := errors.AsType[*PanicError](err); ok {
		attrs = append(attrs, slog.String("stack", string(p.Stack)))
	}
	slog.Error("tenure: failure with no caller to take it", attrs...)
}

// GoexitErrors collects the errors that cannot be returned because their goroutine is
// in runtime.Goexit. If it is nil or closed, it logs them.
type GoexitErrors struct {
	mu     sync.Mutex
	closed bool
	err    error
}

// Add keeps err, which may be nil.
func (s *GoexitErrors) Add(err error) {
	if s == nil {
		Log(err)
		return
	}
	s.mu.Lock()
	closed := s.closed
	if !closed {
		s.err = Join(s.err, err)
	}
	s.mu.Unlock()
	if closed {
		Log(err)
	}
}

// Close returns what s has collected.
func (s *GoexitErrors) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	return s.err
}
