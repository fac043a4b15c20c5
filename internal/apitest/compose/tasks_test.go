package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
)

// spawnTwice blocks in the second Spawn, if the limit of s is one.
func spawnTwice(s *scope.Scope) error {
	_ = s.Spawn(WaitForCancel)
	return s.Spawn(WaitForCancel)
}

func TestAHolderIsNotLeftBlockedInSpawn(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			testkit.Logged(t)
			var s *scope.Scope
			limited, lease := wrap(Into(&s, scope.New(scope.WithLimit(1)))), DyingAfter(time.Second, One)
			body := func(context.Context, int) error { assert.ErrorIs(t, spawnTwice(s), scope.ErrClosed); return nil }
			for _, r := range []Res{Then(lease, limited), Then(limited, lease), tenure.Par2(limited, lease, First)} {
				require.ErrorIs(t, tenure.Use(t.Context(), r, body), ErrDied)
				synctest.Wait()

				h := MustOpen(t, r)
				_ = body(t.Context(), 0)
				require.ErrorIs(t, h.Close(), ErrDied)
				synctest.Wait()
			}

			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			require.ErrorIs(t, tenure.Use(ctx, limited, func(context.Context, int) error { return spawnTwice(s) }), context.DeadlineExceeded)
			synctest.Wait()

			inOpen := Then(limited, Opening(func(context.Context) error { return spawnTwice(s) }))
			inDo := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(ctx, f, limited)
				return 0, spawnTwice(s)
			})
			for _, r := range []Res{inOpen, inDo} {
				require.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(r, time.Second), Nop), context.DeadlineExceeded)
				synctest.Wait()
			}
		})
	}
}

func TestOneHoldersLossLeavesTheOthersOfASharedScopeWaiting(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		shared := tenure.Shared(scope.New(scope.WithLimit(1)))
		h := MustOpen(t, shared)
		require.NoError(t, h.Value().Spawn(Taking(time.Minute, nil)))
		unlucky := tenure.With(t.Context(), Then(DyingAfter(time.Second, One), shared), func(ctx context.Context, _ *scope.Scope) (int, error) {
			return 0, Taking(time.Hour, nil)(ctx)
		})
		require.NoError(t, h.Value().Spawn(Taking(0, nil)))
		require.NoError(t, h.Close())
		assert.ErrorIs(t, FailureOf(unlucky), ErrDied)
	})
}

func TestATaskMayCloseItsOwnExecutorThroughEveryWrapper(t *testing.T) {
	for name, wrap := range Wrappers {
		for _, outsideFirst := range []bool{false, true} {
			testkit.Bubble(t, name, func(t *testing.T) {
				var pool executor.Executor
				thread := MustOpen(t, executor.Serial())
				h := MustOpen(t, executor.On(thread.Value(), wrap(Into(&pool, executor.Pool(1)))))
				closer := executor.Submit(t.Context(), pool, func(context.Context) (int, error) { <-time.After(time.Second); return 0, h.Close() })
				queued := executor.Submit(t.Context(), pool, func(context.Context) (int, error) { return 0, nil })
				if outsideFirst {
					require.NoError(t, h.Close())
				}
				require.NoError(t, FailureOf(deferred.All(closer, queued)))
				assert.NoError(t, thread.Close())
			})
		}
	}
}
