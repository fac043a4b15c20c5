// Package otel reports tenure's resources to OpenTelemetry.
//
// # Spans
//
// Each open is a span, "open NAME", which is the parent of what the open does. Each
// close is a span, "close NAME", which is the parent of what the close does. A close
// starts a trace of its own with a link to the open, since a shared value may close
// long after the request that opened it. The sampler decides on that trace as on
// any other root.
//
// If the open was not sampled, the close has no span. What the close does then has
// the unsampled open as its parent, so a parent-based sampler drops that too.
// Apart from this, an observer with a no-op tracer leaves the parent of a close's
// work as it is.
//
// # Metrics
//
//	tenure.activations     up-down counter  opened and not yet closed
//	tenure.open.duration   histogram, s     by tenure.outcome, error.type and tenure.refresh
//	tenure.hold.duration   histogram, s     from the end of the open to the start of the close
//	tenure.close.duration  histogram, s     by tenure.outcome and error.type
//	tenure.losses          counter          by the error.type of what caused the loss
//	tenure.backoffs        counter          pauses of WithFailureBackoff, by error.type
//
// Backoffs and refreshes are reported only through [tenure.WithObserver].
//
// An exemplar points at the close's span if it is recorded when the close ends, and
// otherwise at the open's. Backoffs have no exemplars.
//
// # Attributes
//
//	tenure.resource  the name; on every span and metric
//	tenure.outcome   ok, error or, for an open, canceled; on spans and their durations
//	error.type       see below; absent if the outcome is ok or canceled
//	tenure.refresh   true on an open that is to replace a value still in service, else absent
//	tenure.loss      the text of the loss; on the close span of a value that was lost
//
// An open is canceled if [tenure.Event.Canceled] says so. If its deadline passed, or
// anything else failed too, such as the release of what it had got, it is an error.
//
// Keys and values are never recorded, so the number of series depends only on the
// names and the types of errors. Spans do carry the text of errors.
//
// # Error types
//
// error.type is the first of these that fits any part of the error:
//
//	panic     a *deferred.PanicError
//	goexit    deferred.ErrGoexit
//	cycle     tenure.ErrCycle
//	too_deep  tenure.ErrTooDeep
//	lost      tenure.ErrLost; not used on tenure.losses
//	full      limit.ErrFull
//	NAME      the result of your error's method ErrorType() string, which should have few values
//	timeout   context.DeadlineExceeded, or an error whose Timeout method returns true
//	TYPE      the Go type of your error or refusal, such as *net.OpError
//	_OTHER    anything else, such as an error from errors.New
//
// Your error is the first one found under the wrappers of fmt, errors and tenure.
// A cancellation that is joined to a failure is passed over.
package otel
