package tenure_test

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
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func TestAnOpenThatNeedsItsOwnKeyGetsErrCycle(t *testing.T) {
	for _, length := range []int{1, 2, 5} {
		testkit.Bubble(t, strconv.Itoa(length), func(t *testing.T) {
			var memo func(int) res
			memo = tenure.Memo(func(key int) res {
				return tenure.New(func(ctx context.Context) (int, error) {
					return 0, tenure.Use(ctx, memo((key+1)%length), nop)
				}, nop)
			})
			assert.ErrorIs(t, tenure.Use(t.Context(), memo(0), nop), tenure.ErrCycle)
		})
	}
}

func TestTwoOpensThatNeedEachOtherGetErrCycle(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		gate, _, _ := probes(t)
		block, unblock := tenuretest.Block()
		gate.OnOpen(block)
		var x, y res
		x = tenure.Shared(tenure.Bind(gate.Resource(), func(int) res { return y }))
		y = tenure.Shared(tenure.Bind(gate.Resource(), func(int) res { return x }))
		a, b := call(t.Context(), x), call(t.Context(), y)
		unblock()
		require.ErrorIs(t, a.err(), tenure.ErrCycle)
		require.ErrorIs(t, b.err(), tenure.ErrCycle)
	})
}

func TestACloseThatNeedsItsOwnKeyGetsErrCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, _ *testkit.Errors) {
		p.OnClose(func(ctx context.Context) error { return tenure.Use(ctx, r, nop) })
		assert.ErrorIs(t, open(t, r).Close(), tenure.ErrCycle)
	})
}

func TestADiamondIsNoCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, base res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnOpen(block)
		left, right := tenure.Shared(base), tenure.Shared(base)
		a, b := call(t.Context(), right), call(t.Context(), tenure.Shared(then(left, right)))
		unblock()
		assert.Equal(t, 1, b.finish(t))
		assert.Equal(t, 1, a.finish(t))
	})
}

func TestACycleThroughANestedCloseGetsErrCycle(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, inner res, _ *testkit.Errors) {
		outer := tenure.Shared(inner)
		p.OnClose(func(ctx context.Context) error { return tenure.Use(ctx, outer, nop) })
		assert.ErrorIs(t, open(t, outer).Close(), tenure.ErrCycle)
	})
}

func TestWorkThatAnOpenDoesNotWaitForIsNoCycle(t *testing.T) {
	slow := tenure.Bind(one, func(int) res { <-time.After(time.Minute); return one })
	testkit.Bubble(t, "a monitor", func(t *testing.T) {
		var r res
		r = tenure.Shared(then(tenure.Watch(one, func(ctx context.Context, _ int) error { return tenure.Use(ctx, r, nop) }), slow))
		h := open(t, r)
		synctest.Wait()
		assert.NoError(t, h.Close())
	})
	testkit.Bubble(t, "a wait that timed out", func(t *testing.T) {
		var a, b res
		tried := false
		a = tenure.Shared(tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			_, err := tenure.Hold(ctx, f, tenure.Timeout(b, time.Second))
			tried = err != nil
			return tenure.Hold(ctx, f, then(slow, slow))
		}))
		b = tenure.Shared(tenure.Bind(slow, func(int) res { return a }))
		first, second := call(t.Context(), b), call(t.Context(), a)
		first.finish(t)
		second.finish(t)
		assert.True(t, tried)
	})
}

func TestATaskThatAcquiresWhatWaitsForItGetsErrCycle(t *testing.T) {
	for _, delay := range []time.Duration{0, 2 * time.Second} { // before and after the drain begins
		testkit.Bubble(t, delay.String(), func(t *testing.T) {
			var s *scope.Scope
			r := tenure.Shared(then(into(&s, scope.New()), closing(taking(time.Second, nil))))
			h := open(t, r)
			task, _ := scope.Go(s, func(ctx context.Context) (int, error) {
				<-time.After(delay + 1)
				return 0, tenure.Use(ctx, r, nop)
			})
			require.ErrorIs(t, h.Close(), tenure.ErrCycle)
			assert.ErrorIs(t, failure(task), tenure.ErrCycle)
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
				var r res
				var got error
				r = tenure.Shared(tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
					_, wait := start(ctx, f, func(ctx context.Context) (int, error) { got = tenure.Use(ctx, r, nop); return 0, nil })
					if synctest.Wait(); waits {
						wait()
					}
					return 1, nil
				}))
				h := open(t, r)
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
	for name, keep := range warmers {
		for _, during := range []string{"close", "open"} {
			testkit.Bubble(t, name+", "+during, func(t *testing.T) {
				shared := tenure.Shared(scope.New())
				h := open(t, shared)
				needsShared := func(ctx context.Context) error {
					<-time.After(time.Second)
					return tenure.Use(context.WithoutCancel(ctx), shared, nop)
				}
				if during == "close" {
					once(t, keep(closing(needsShared), tenure.WithScope(h.Value())))
				} else {
					call(t.Context(), keep(opening(needsShared), tenure.WithScope(h.Value()))).giveUp(t)
				}
				assert.ErrorIs(t, h.Close(), tenure.ErrCycle)
			})
		}
	}
}
