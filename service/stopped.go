package service

import (
	"errors"
	"net"
	"net/http"

	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
)

// stoppedByCall is why a run that has a stop function was told to end. It matches whatever such
// a function makes a server return.
type stoppedByCall struct{}

func (stoppedByCall) Error() string { return tasks.ErrStopped.Error() }
func (stoppedByCall) Unwrap() error { return tasks.ErrStopped }

func (stoppedByCall) Is(err error) bool {
	return err == http.ErrServerClosed || wasWaiting(err)
}

// wasWaiting reports whether err itself, and not something that it wraps, says only that a listener
// or a connection was closed while run waited on it.
func wasWaiting(err error) bool {
	op, ok := err.(*net.OpError) //nolint:errorlint // what wraps it may be joined to a real failure
	if !ok || !errors.Is(op.Err, net.ErrClosed) {
		return false
	}
	// Closing what run reads from is the usual way to stop a consumer, and loses nothing that it had to send.
	// An error of a connection has two addresses. That of a listener, also for packets, has one.
	return op.Op == "accept" || op.Op == "read" || op.Op == "close" && (op.Source == nil) != (op.Addr == nil)
}

// onlyStopped reports whether err says no more than that its run was stopped.
func (s *running) onlyStopped(err error) bool {
	if s.stop == nil {
		return outcome.IsOnlyCancellation(err, tasks.ErrStopped)
	}
	// A listener that is not the system's has no operation to name, and returns the bare sentinel.
	return err == net.ErrClosed || outcome.IsOnlyCancellation(err, stoppedByCall{}) //nolint:errorlint // see above
}
