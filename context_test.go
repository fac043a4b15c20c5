package tenure_test

import (
	"context"
	"runtime"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/internal/testkit"
)

func TestASharedValueKeepsNothingOfTheRequestThatOpenedIt(t *testing.T) {
	looks := opening(func(ctx context.Context) error { ctx.Done(); return nil })
	for name, r := range map[string]res{
		"plain": closing(taking(0, nil)), "Done": looks, "Do": sequences["Do"](looks, one, looks), "Timeout": tenure.Timeout(looks, time.Hour),
		"Par2": tenure.Par2(looks, looks, first), "observed": tenure.Observe(looks, "db", tenure.Observers(inspect.NewInventory(), inspect.Logger(nil))),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			memo := tenure.Memo(func(int) res { return r })
			before := testkit.Heap()
			for key := range 32 {
				require.NoError(t, tenure.Use(context.WithValue(t.Context(), valueKey{}, make([]byte, 1<<20)), memo(key), func(context.Context, int) error {
					h := open(t, memo(key))
					t.Cleanup(func() { assert.NoError(t, h.Close()) })
					return nil
				}))
			}
			synctest.Wait()
			assert.Less(t, testkit.Heap()-before, int64(1<<20))
		})
	}
}

func TestRoundsOfTasksInsideObservedUsesGrowNothing(t *testing.T) {
	pool, observed := open(t, executor.Serial()), tenure.Observe(one, "db", tenure.Observers())
	defer pool.Close()
	last := make(chan context.Context)
	var round func(n int) func(context.Context) error
	round = func(n int) func(context.Context) error {
		return func(ctx context.Context) error {
			if n == 0 {
				last <- ctx
				return nil
			}
			return tenure.Use(ctx, observed, func(ctx context.Context, _ int) error { return executor.Post(ctx, pool.Value(), round(n-1)) })
		}
	}
	before := testkit.Heap()
	require.NoError(t, executor.Post(t.Context(), pool.Value(), round(3000)))
	ctx := <-last
	assert.Less(t, testkit.Heap()-before, int64(64<<10))
	runtime.KeepAlive(ctx)
}

func TestHoldCanHideAValue(t *testing.T) {
	var w witness
	require.NoError(t, tenure.Use(tagged(t.Context(), "outer"), tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
		return tenure.Hold(context.WithValue(ctx, valueKey{}, nil), f, w.resource())
	}), nop))
	assert.Nil(t, w.ctx.Value(valueKey{}))
}

func TestTheContextOfACloseDoesNotLeakTheCallersCause(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			var cause error
			mock := clock.NewMock()
			ctx, cancel := context.WithCancelCause(t.Context())
			require.NoError(t, tenure.Use(ctx, wrap(closing(func(ctx context.Context) error {
				ctx, stop := mock.WithTimeout(ctx, time.Second)
				defer stop()
				mock.Add(time.Second)
				<-ctx.Done()
				cause = context.Cause(ctx)
				return nil
			})), func(context.Context, int) error { cancel(errOther); return nil }))
			<-time.After(time.Second)
			synctest.Wait()
			assert.Equal(t, context.DeadlineExceeded, cause)
		})
	}
}

func TestASharedOpenHasItsOwnCallersProfilerLabels(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var labels []string
		memo := tenure.Memo(func(int) res {
			return opening(func(context.Context) error { labels = append(labels, testkit.Labels()); return nil })
		}, tenure.WithCapacity(1))
		var callers []caller[int]
		for key := range 2 {
			testkit.Labelled(t.Context(), strconv.Itoa(key), func(ctx context.Context) { callers = append(callers, call(ctx, memo(key))) })
		}
		testkit.Labelled(t.Context(), "closer", func(context.Context) { callers[0].finish(t) })
		callers[1].finish(t)
		assert.Equal(t, []string{"0", "1"}, labels)
	})
}
