// Package tenuretest helps to test code that uses tenure: a [Probe] stands in for
// a real resource, [Track] catches leaks of a real one, and [Advance] moves a
// mock clock without a race.
//
// If your code has goroutines of its own, such as a monitor or a worker, test it in a testing/synctest
// bubble, and not with Advance. This package works there too, and its check at the end of a test first lets background work settle.
package tenuretest

import (
	"context"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/timing"
)

// TB is the part of testing.TB that this package needs.
type TB interface {
	Helper()
	Cleanup(func())
	Errorf(format string, args ...any)
}

// Advance moves mock forward by d, and waits for the work that tenure's own timers start: delayed releases, the closes
// after a linger, renewals, timer callbacks, and the opens and closes of a Keep. The clock stops at each timer until that
// work has finished, so work that sets another timer sees the right time. tenure must have been given mock itself, not a wrapper.
//
// Advance does not wait for a goroutine of yours that the mock wakes, such as a monitor, nor for a refresh that a use has
// started. Test those in a testing/synctest bubble, with synctest.Wait.
//
// Advance blocks for as long as the work does. To test a close that hangs or that waits for mock, use mock.Add and synctest.Wait.
func Advance(mock *clock.Mock, d time.Duration) {
	misuse.Require(mock != nil, "tenuretest.Advance", "nil clock")
	misuse.Require(d >= 0, "tenuretest.Advance", "negative duration")
	timing.Advance(mock, d)
}

// Track returns r, and fails the test at its end if any activation of the result
// has not been released.
func Track[A, E any](t TB, name string, r tenure.Resource[A, E]) tenure.Resource[A, E] {
	t.Helper()
	var live atomic.Int64
	failIfHeld(t, name, func() int { return int(live.Load()) })
	counter := tenure.Resource[tenure.Unit, E](core.Wrap(core.Func[tenure.Unit, E](
		func(context.Context, core.Env) (tenure.Unit, core.Held, *failure.Of[E]) {
			live.Add(1)
			return tenure.Unit{}, core.Held{Releaser: core.ReleaseFunc(func(context.Context, core.Exit) error {
				live.Add(-1)
				return nil
			})}, nil
		})))
	return tenure.Bind(counter, func(tenure.Unit) tenure.Resource[A, E] { return r })
}

func failIfHeld(t TB, name string, held func() int) {
	t.Helper()
	t.Cleanup(func() {
		t.Helper()
		settle()
		if n := held(); n > 0 {
			t.Errorf("tenuretest: %q is still held at the end of the test (activations: %d)", name, n)
		}
	})
}

// settle waits for the other goroutines of the bubble, if there is one.
func settle() {
	defer func() { _ = recover() }() // the only way to learn that there is none
	synctest.Wait()
}
