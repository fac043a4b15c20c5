// Package outcome is about plain errors. It turns every way in which user code can end into an error,
// and decides what such an error means. Package failure builds the failure of an acquisition from these.
//
//   - [Guard] turns a panic or a Goexit into an error.
//   - [Join] combines errors. A lone error is returned as it is, so == still works.
//   - [IsOnlyCancellation] tells "I was told to stop" from a real failure. [Canceled] and
//     [Ended] say why a context has ended.
//   - [AddedToExit] tells a close that failed from one that only returned the exit
//     that it was shown.
//   - [RetryAfter] and [AskedPause] write and read the pause that an error asks for.
//   - A [Handler] takes the errors that have no caller left.
package outcome

import "errors"

// The sentinels that public packages export.
var (
	ErrGoexit  = errors.New("tenure: function called runtime.Goexit")
	ErrLost    = errors.New("tenure: resource lost")
	ErrTooDeep = errors.New("tenure: resources are nested too deeply")
	ErrCycle   = errors.New("tenure: a shared resource depends on itself")
	ErrFull    = errors.New("tenure: no room")
)
