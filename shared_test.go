package tenure_test

import (
	"context"
	"math"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// eachSharing runs test on a probe shared through Shared and through Memo.
func eachSharing(t *testing.T, test func(t *testing.T, p *probe, r res, handled *testkit.Errors)) {
	for name, share := range map[string]func(res, ...tenure.Option) res{
		"Shared": tenure.Shared[int, error],
		"Memo": func(r res, opts ...tenure.Option) res {
			return tenure.Memo(func(string) res { return r }, opts...)("key")
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, handled := tenuretest.NewProbe(t, "a"), new(testkit.Errors)
			test(t, p, share(p.Resource(), tenure.WithErrorHandler(handled.Add)), handled)
		})
	}
}

var twiceInTurn = []string{"open a 1", "close a 1", "open a 2", "close a 2"}

func TestTheLastHolderClosesAndGetsTheError(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, handled *testkit.Errors) {
		p.OnClose(tenuretest.Fail(errClose))
		first, second := open(t, r), open(t, r)
		require.NoError(t, first.Close())
		require.NoError(t, first.Close())
		assert.Equal(t, 1, p.Held())
		require.ErrorIs(t, second.Close(), errClose)
		assert.Equal(t, twiceInTurn[:2], p.Events())
		assert.Empty(t, handled.List())
	})
}

func TestNewcomersWaitForACloseAndThenShareOneOpen(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnClose(block)
		closing := open(t, r).Release(t.Context())
		require.True(t, pending(closing))

		call(t.Context(), r).giveUp(t)
		b, c := call(t.Context(), r), call(t.Context(), r)
		require.True(t, b.blocked())
		unblock()
		assert.Equal(t, 2, b.finish(t))
		assert.Equal(t, 2, c.finish(t))
		assert.Equal(t, twiceInTurn, p.Events())
	})
}

func TestTheCallerWhoStartedAnOpenMayLeaveIt(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnOpen(func(ctx context.Context) error {
			assert.Equal(t, "first", ctx.Value(valueKey{}))
			return block(ctx)
		})
		a, b := call(tagged(t.Context(), "first"), r), call(tagged(t.Context(), "second"), r)
		a.giveUp(t)
		require.True(t, b.blocked())
		unblock()
		assert.Equal(t, 1, b.finish(t))
	})
}

func TestAnAttemptIsCancelledWhenAllHaveLeft(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, handled *testkit.Errors) {
		var cancelled atomic.Bool
		p.OnOpen(func(ctx context.Context) error {
			<-ctx.Done()
			cancelled.Store(true)
			return ctx.Err()
		})
		a, b := call(t.Context(), r), call(t.Context(), r)
		a.giveUp(t)
		require.False(t, cancelled.Load())
		b.giveUp(t)
		assert.True(t, cancelled.Load())
		assert.Empty(t, handled.List())
	})
}

func TestAnAbandonedOpenIsClosedBeforeTheNextBegins(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, handled *testkit.Errors) {
		block, unblock := stubborn()
		p.OnOpen(block)
		p.OnClose(tenuretest.Fail(errClose))
		call(t.Context(), r).giveUp(t)
		p.OnOpen(nil)
		b := call(t.Context(), r)
		require.True(t, b.blocked())

		unblock()
		require.False(t, b.blocked())
		require.ErrorIs(t, handled.Err(), errClose)
		p.OnClose(nil)
		assert.Equal(t, 2, b.finish(t))
		assert.Equal(t, twiceInTurn, p.Events())
	})
}

func TestAValueThatCoincidesWithCancellationIsClosed(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, _ *testkit.Errors) {
		for range 200 {
			ctx, cancel := context.WithCancel(t.Context())
			p.OnOpen(func(context.Context) error { cancel(); return nil })
			_, err := tenure.Open(ctx, r)
			require.ErrorIs(t, err, context.Canceled)
			synctest.Wait()
			require.Zero(t, p.Held())
		}
	})
}

func TestWaitersShareAFailureAndTheNextCallerRetries(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, handled *testkit.Errors) {
		for want, end := range map[error]tenuretest.Hook{
			errOpen: tenuretest.Fail(errOpen), errOther: tenuretest.Panic(errOther), deferred.ErrGoexit: goexit,
		} {
			block, unblock := tenuretest.Block()
			attempts := 0
			p.OnOpen(func(ctx context.Context) error { attempts++; _ = block(ctx); return end(ctx) })
			waiters := []caller[int]{call(t.Context(), r), call(t.Context(), r), call(t.Context(), r)}
			unblock()
			for _, w := range waiters {
				require.ErrorIs(t, w.err(), want)
			}
			assert.Equal(t, 1, attempts)
			p.OnOpen(nil)
			once(t, r)
		}
		assert.Empty(t, handled.List())
	})
}

func TestACloseThatExitsStrandsNoNewcomer(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *probe, r res, _ *testkit.Errors) {
		p.OnClose(goexit)
		require.ErrorIs(t, failure(open(t, r).Release(t.Context())), deferred.ErrGoexit)
		p.OnClose(nil)
		assert.Equal(t, 2, once(t, r))
	})
}

func TestMemoCallsItsFunctionOncePerAttemptAndKeysAreIndependent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := probes(t)
		var calls []string
		memo := tenure.Memo(func(key string) res {
			calls = append(calls, key)
			return map[string]*probe{"a": a, "b": b}[key].Resource()
		})
		block, unblock := tenuretest.Block()
		a.OnOpen(block)
		//tenurevet:ignore a key that is never acquired must not be opened
		memo("unused")
		slow, joiner := call(t.Context(), memo("a")), call(t.Context(), memo("a"))
		once(t, memo("b"))

		kept := memo("a")
		unblock()
		slow.finish(t)
		joiner.finish(t)
		fresh := open(t, memo("a"))
		assert.Equal(t, 2, once(t, kept), "a Resource that was kept joins the current activation")
		require.NoError(t, fresh.Close())
		assert.Equal(t, []string{"a", "b", "a"}, calls)
	})
}

func TestUnusedKeysLeaveNothingBehind(t *testing.T) {
	memo := tenure.Memo(func(key string) res {
		if len(key)%2 == 0 {
			return tenure.Fail[int](errOpen)
		}
		return one
	})
	before := testkit.Heap()
	for i := range 20_000 {
		_ = tenure.Use(t.Context(), memo(strconv.Itoa(i)), nop)
	}
	assert.Less(t, testkit.Heap()-before, int64(128<<10))
	runtime.KeepAlive(memo)
}

func TestAKeyThatIsNotEqualToItselfIsRefused(t *testing.T) {
	type point struct{ x float64 }
	memo := tenure.Memo(func(point) res { return one })
	assert.ErrorContains(t, tenure.Use(t.Context(), memo(point{math.NaN()}), nop), "not equal to itself")
}

// meddlingClock calls a function whenever it is used.
type meddlingClock struct {
	clock.Clock
	meddle func()
}

func (c meddlingClock) Since(t time.Time) time.Duration { c.meddle(); return c.Clock.Since(t) }

func (c meddlingClock) AfterFunc(d time.Duration, f func()) *clock.Timer {
	c.meddle()
	return c.Clock.AfterFunc(d, f)
}

func TestUserCodeNeverRunsUnderTheTablesLock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var table *tenure.Table[int, int, error]
		var calls sync.Map
		from := func(who string) { table.Stats(); calls.Store(who, true) } // Stats takes the lock
		table = tenure.NewTable(func(key int) res {
			from("recipe")
			return tenure.New(
				func(ctx context.Context) (int, error) {
					from("open")
					return 0, taking(time.Minute, []error{nil, errOpen}[key])(ctx)
				},
				func(context.Context, int) error { from("close"); return errClose })
		}, tenure.WithLinger(time.Second), tenure.WithMaxAge(time.Hour),
			tenure.WithClock(meddlingClock{clock.New(), func() { from("clock") }}),
			tenure.WithErrorHandler(func(err error) { from(err.Error()) }))

		call(t.Context(), table.Get(1)).giveUp(t)
		once(t, table.Get(0))
		table.InvalidateIf(0, func(int) bool { from("predicate"); return false })
		<-time.After(time.Hour)
		for _, who := range []string{"recipe", "open", "close", "clock", "predicate", "open failed", "close failed"} {
			_, called := calls.Load(who)
			assert.True(t, called, who)
		}
	})
}

func TestAJoinerWhoEndsUpLastClosesWithItsOwnExit(t *testing.T) {
	for name, end := range map[string]tenuretest.Hook{"error": tenuretest.Fail(errBody), "panic": tenuretest.Panic(errBody)} {
		t.Run(name, func(t *testing.T) {
			var w witness
			r := tenure.Shared(w.resource())
			first := open(t, r)
			require.ErrorIs(t, tenure.Use(testkit.Dead(), r, nop), context.Canceled)
			require.Same(t, errOther, tenure.Use(t.Context(), r, func(context.Context, int) error { return errOther }))
			err := failure(deferred.Go(t.Context(), func(ctx context.Context) (int, error) {
				return 0, tenure.Use(ctx, r, func(ctx context.Context, _ int) error {
					require.NoError(t, first.Close())
					return end(ctx)
				})
			}))
			require.ErrorIs(t, err, errBody)
			assert.ErrorIs(t, w.exit, errBody)
		})
	}
}

func TestAFailureUnderLayersOfSharingIsListedOnceForEachLayerAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(opening(taking(time.Second, errOpen)))
		for range 20 {
			r = tenure.Shared(tenure.Race(r, r))
		}
		assert.LessOrEqual(t, strings.Count(tenure.Use(t.Context(), r, nop).Error(), "open failed"), 20)
	})
}
