package tenure_test

import (
	"context"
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
)

// into is r, with its value stored in *p so that it fits the wrappers.
func into[A any](p *A, r tenure.Resource[A, error]) res {
	return tenure.Map(r, func(a A) int { *p = a; return 1 })
}

func waitForCancel(ctx context.Context) error { return untilCancelled(ctx, 0) }

// spawnTwice blocks in the second Spawn, if the limit of s is one.
func spawnTwice(s *scope.Scope) error {
	_ = s.Spawn(waitForCancel)
	return s.Spawn(waitForCancel)
}

func TestAHolderIsNotLeftBlockedInSpawn(t *testing.T) {
	for name, wrap := range wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			testkit.Logged(t)
			var s *scope.Scope
			limited, lease := wrap(into(&s, scope.New(scope.WithLimit(1)))), dyingAfter(time.Second, one)
			body := func(context.Context, int) error { assert.ErrorIs(t, spawnTwice(s), scope.ErrClosed); return nil }
			for _, r := range []res{then(lease, limited), then(limited, lease), tenure.Par2(limited, lease, first)} {
				require.ErrorIs(t, tenure.Use(t.Context(), r, body), errDied)
				synctest.Wait()

				h := open(t, r)
				_ = body(t.Context(), 0)
				require.ErrorIs(t, h.Close(), errDied)
				synctest.Wait()
			}

			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			require.ErrorIs(t, tenure.Use(ctx, limited, func(context.Context, int) error { return spawnTwice(s) }), context.DeadlineExceeded)
			synctest.Wait()

			inOpen := then(limited, opening(func(context.Context) error { return spawnTwice(s) }))
			inDo := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(ctx, f, limited)
				return 0, spawnTwice(s)
			})
			for _, r := range []res{inOpen, inDo} {
				require.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(r, time.Second), nop), context.DeadlineExceeded)
				synctest.Wait()
			}
		})
	}
}

func TestOneHoldersLossLeavesTheOthersOfASharedScopeWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := tenure.Shared(scope.New(scope.WithLimit(1)))
		h := open(t, shared)
		require.NoError(t, h.Value().Spawn(taking(time.Minute, nil)))
		unlucky := tenure.With(t.Context(), then(dyingAfter(time.Second, one), shared), func(ctx context.Context, _ *scope.Scope) (int, error) {
			return 0, taking(time.Hour, nil)(ctx)
		})
		require.NoError(t, h.Value().Spawn(taking(0, nil)))
		require.NoError(t, h.Close())
		assert.ErrorIs(t, failure(unlucky), errDied)
	})
}

func TestATaskMayCloseItsOwnExecutorThroughEveryWrapper(t *testing.T) {
	for name, wrap := range wrappers {
		for _, outsideFirst := range []bool{false, true} {
			testkit.Bubble(t, name, func(t *testing.T) {
				var pool executor.Executor
				thread := open(t, executor.Serial())
				h := open(t, executor.On(thread.Value(), wrap(into(&pool, executor.Pool(1)))))
				closer := executor.Submit(t.Context(), pool, func(context.Context) (int, error) { <-time.After(time.Second); return 0, h.Close() })
				queued := executor.Submit(t.Context(), pool, func(context.Context) (int, error) { return 0, nil })
				if outsideFirst {
					require.NoError(t, h.Close())
				}
				require.NoError(t, failure(deferred.All(closer, queued)))
				assert.NoError(t, thread.Close())
			})
		}
	}
}
