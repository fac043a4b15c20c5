package apitest

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// Warmers are the ways to keep a shared resource for a minute after its last use.
var Warmers = map[string]func(r Res, opts ...tenure.Option) Res{
	"DelayedRelease": func(r Res, opts ...tenure.Option) Res {
		return tenure.DelayedRelease(tenure.Shared(r, opts...), time.Minute, opts...)
	},
	"Shared with linger": func(r Res, opts ...tenure.Option) Res {
		return tenure.Shared(r, append(opts, tenure.WithLinger(time.Minute))...)
	},
	"Memo with linger": func(r Res, opts ...tenure.Option) Res {
		return tenure.Memo(func(string) Res { return r }, append(opts, tenure.WithLinger(time.Minute))...)("key")
	},
}

// A Warm is a probe that is kept warm on a mock clock.
type Warm struct {
	*Probe
	R       Res
	Mock    *clock.Mock
	Handled testkit.Errors
}

// Advance moves the clock.
func (w *Warm) Advance(d time.Duration) { tenuretest.Advance(w.Mock, d) }

// EachWarmer runs test for each of the Warmers, in a bubble.
func EachWarmer(t *testing.T, test func(*testing.T, *Warm)) {
	for name, keep := range Warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			w := &Warm{Probe: tenuretest.NewProbe(t, "a"), Mock: clock.NewMock()}
			w.R = keep(w.Resource(), tenure.WithClock(w.Mock), tenure.WithErrorHandler(w.Handled.Add))
			test(t, w)
		})
	}
}

// StartRefresh calls Refresh, and returns once the call has finished or is blocked.
func (tb *Table) StartRefresh(ctx context.Context, key string) deferred.Deferred[int] {
	defer synctest.Wait()
	return deferred.Go(ctx, func(ctx context.Context) (int, error) { return 0, tb.Refresh(ctx, key) })
}

// A Table has one probe for all its keys, on a mock clock.
type Table struct {
	*tenure.Table[string, int, error]
	*Probe
	Mock    *clock.Mock
	Handled testkit.Errors
}

// Advance moves the clock, and lets the bubble settle before and after.
func (tb *Table) Advance(d time.Duration) {
	synctest.Wait()
	tenuretest.Advance(tb.Mock, d)
	synctest.Wait()
}

// NewTable returns a Table whose clock moves on an hour when the test ends, to close what lingers.
func NewTable(t *testing.T, opts ...tenure.Option) *Table {
	tb := &Table{Probe: tenuretest.NewProbe(t, "a"), Mock: clock.NewMock()}
	opts = append(opts, tenure.WithClock(tb.Mock), tenure.WithErrorHandler(tb.Handled.Add))
	tb.Table = tenure.NewTable(func(string) Res { return tb.Resource() }, opts...)
	t.Cleanup(func() { tb.Advance(time.Hour) })
	return tb
}

// WithAndWithoutLinger runs test twice, each time in a bubble.
func WithAndWithoutLinger(t *testing.T, test func(*testing.T, tenure.Option)) {
	for _, d := range []time.Duration{0, time.Minute} {
		testkit.Bubble(t, "linger "+d.String(), func(t *testing.T) { test(t, tenure.WithLinger(d)) })
	}
}
