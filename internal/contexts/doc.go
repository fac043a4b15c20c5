// Package contexts makes every context that the library gives to user code.
//
// A context is two things, values and a way to be cancelled, and the library often
// needs one without the other. This package keeps them apart:
//
//   - [Detached] and [Background] are values without cancellation.
//   - A [Context] adds a signal.Signal to a context, and costs little until its Done is called.
//   - A [Task] is the context of an executor's task.
//   - [WellBehaved] and [WithCancel] make it safe to attach something to a framework's context.
//
// The library keeps some values of its own in contexts, under a [Key]: the [ObservedSet] of
// observed activations, and the [waitgraph.Work] by which cycles are found.
//
// No other package knows how the standard library finds a context's canceller.
package contexts
