package sharing_test

import (
	"context"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func TestAnOpenThatNeedsItsOwnKeyGetsErrCycle(t *testing.T) {
	for _, length := range []int{1, 2, 5} {
		testkit.Bubble(t, strconv.Itoa(length), func(t *testing.T) {
			var memo func(int) Res
			memo = tenure.Memo(func(key int) Res {
				return tenure.New(func(ctx context.Context) (int, error) {
					return 0, tenure.Use(ctx, memo((key+1)%length), Nop)
				}, Nop)
			})
			assert.ErrorIs(t, tenure.Use(t.Context(), memo(0), Nop), tenure.ErrCycle)
		})
	}
}

func TestTwoOpensThatNeedEachOtherGetErrCycle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, _, _ := Probes(t)
		block, unblock := tenuretest.Block()
		gate.OnOpen(block)
		var x, y Res
		x = tenure.Shared(tenure.Bind(gate.Resource(), func(int) Res { return y }))
		y = tenure.Shared(tenure.Bind(gate.Resource(), func(int) Res { return x }))
		a, b := Call(t.Context(), x), Call(t.Context(), y)
		unblock()
		require.ErrorIs(t, a.Err(), tenure.ErrCycle)
		require.ErrorIs(t, b.Err(), tenure.ErrCycle)
	})
}

func TestACloseThatNeedsItsOwnKeyGetsErrCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, _ *testkit.Errors) {
		p.OnClose(func(ctx context.Context) error { return tenure.Use(ctx, r, Nop) })
		assert.ErrorIs(t, MustOpen(t, r).Close(), tenure.ErrCycle)
	})
}

func TestADiamondIsNoCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, base Res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnOpen(block)
		left, right := tenure.Shared(base), tenure.Shared(base)
		a, b := Call(t.Context(), right), Call(t.Context(), tenure.Shared(Then(left, right)))
		unblock()
		assert.Equal(t, 1, b.Finish(t))
		assert.Equal(t, 1, a.Finish(t))
	})
}

func TestACycleThroughANestedCloseGetsErrCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, inner Res, _ *testkit.Errors) {
		outer := tenure.Shared(inner)
		p.OnClose(func(ctx context.Context) error { return tenure.Use(ctx, outer, Nop) })
		assert.ErrorIs(t, MustOpen(t, outer).Close(), tenure.ErrCycle)
	})
}

func TestWorkThatAnOpenDoesNotWaitForIsNoCycle(t *testing.T) {
	slow := tenure.Bind(One, func(int) Res { <-time.After(time.Minute); return One })
	testkit.Bubble(t, "a monitor", func(t *testing.T) {
		var r Res
		r = tenure.Shared(Then(tenure.Watch(One, func(ctx context.Context, _ int) error { return tenure.Use(ctx, r, Nop) }), slow))
		h := MustOpen(t, r)
		synctest.Wait()
		assert.NoError(t, h.Close())
	})
	testkit.Bubble(t, "a wait that timed out", func(t *testing.T) {
		var a, b Res
		tried := false
		a = tenure.Shared(tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			_, err := tenure.Hold(ctx, f, tenure.Timeout(b, time.Second))
			tried = err != nil
			return tenure.Hold(ctx, f, Then(slow, slow))
		}))
		b = tenure.Shared(tenure.Bind(slow, func(int) Res { return a }))
		first, second := Call(t.Context(), b), Call(t.Context(), a)
		first.Finish(t)
		second.Finish(t)
		assert.True(t, tried)
	})
}

func TestATaskThatAcquiresWhatWaitsForItGetsErrCycle(t *testing.T) {
	for _, delay := range []time.Duration{0, 2 * time.Second} { // before and after the drain begins
		testkit.Bubble(t, delay.String(), func(t *testing.T) {
			var s *scope.Scope
			r := tenure.Shared(Then(Into(&s, scope.New()), Closing(Taking(time.Second, nil))))
			h := MustOpen(t, r)
			task, _ := scope.Go(s, func(ctx context.Context) (int, error) {
				<-time.After(delay + 1)
				return 0, tenure.Use(ctx, r, Nop)
			})
			require.ErrorIs(t, h.Close(), tenure.ErrCycle)
			assert.ErrorIs(t, FailureOf(task), tenure.ErrCycle)
		})
	}
}

func TestATaskOfASharedOpenIsOnACycleOnlyIfTheOpenWaitsForIt(t *testing.T) {
	type task = func(context.Context) (int, error)
	for name, start := range map[string]func(context.Context, *tenure.Frame, task) (d deferred.Deferred[int], wait func()){
		"scope.Go": func(ctx context.Context, f *tenure.Frame, run task) (deferred.Deferred[int], func()) {
			s, _ := tenure.Hold(ctx, f, scope.New())
			d, _ := scope.Go(s, run)
			return d, func() { _, _ = d.Wait() }
		},
		"Scope.Wait": func(ctx context.Context, f *tenure.Frame, run task) (deferred.Deferred[int], func()) {
			s, _ := tenure.Hold(ctx, f, scope.New())
			d, _ := scope.Go(s, run)
			return d, func() { _ = s.Wait(ctx) }
		},
		"Submit": func(ctx context.Context, f *tenure.Frame, run task) (deferred.Deferred[int], func()) {
			e, _ := tenure.Hold(ctx, f, executor.Serial())
			d := executor.Submit(ctx, e, run)
			return d, func() { _, _ = d.Await(ctx) }
		},
	} {
		for _, waits := range []bool{false, true} {
			testkit.Bubble(t, name, func(t *testing.T) {
				var r Res
				var got error
				r = tenure.Shared(tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
					_, wait := start(ctx, f, func(ctx context.Context) (int, error) { got = tenure.Use(ctx, r, Nop); return 0, nil })
					if synctest.Wait(); waits {
						wait()
					}
					return 1, nil
				}))
				h := MustOpen(t, r)
				synctest.Wait()
				require.NoError(t, h.Close())
				if waits {
					assert.ErrorIs(t, got, tenure.ErrCycle)
				} else {
					assert.NoError(t, got)
				}
			})
		}
	}
}

func TestBackgroundWorkThatNeedsWhatIsClosingItsScopeGetsErrCycle(t *testing.T) {
	for name, keep := range Warmers {
		for _, during := range []string{"close", "open"} {
			testkit.Bubble(t, name+", "+during, func(t *testing.T) {
				shared := tenure.Shared(scope.New())
				h := MustOpen(t, shared)
				needsShared := func(ctx context.Context) error {
					<-time.After(time.Second)
					return tenure.Use(context.WithoutCancel(ctx), shared, Nop)
				}
				if during == "close" {
					UseOnce(t, keep(Closing(needsShared), tenure.WithScope(h.Value())))
				} else {
					Call(t.Context(), keep(Opening(needsShared), tenure.WithScope(h.Value()))).GiveUp(t)
				}
				assert.ErrorIs(t, h.Close(), tenure.ErrCycle)
			})
		}
	}
}
