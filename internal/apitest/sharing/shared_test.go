package sharing_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// eachSharing runs test on a probe shared through Shared and through Memo.
func eachSharing(t *testing.T, test func(t *testing.T, p *Probe, r Res, handled *testkit.Errors)) {
	for name, share := range map[string]func(Res, ...tenure.Option) Res{
		"Shared": tenure.Shared[int, error],
		"Memo": func(r Res, opts ...tenure.Option) Res {
			return tenure.Memo(func(string) Res { return r }, opts...)("key")
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			p, handled := tenuretest.NewProbe(t, "a"), new(testkit.Errors)
			test(t, p, share(p.Resource(), tenure.WithErrorHandler(handled.Add)), handled)
		})
	}
}

func TestTheLastHolderClosesAndGetsTheError(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, handled *testkit.Errors) {
		p.OnClose(tenuretest.Fail(ErrClose))
		first, second := MustOpen(t, r), MustOpen(t, r)
		require.NoError(t, first.Close())
		require.NoError(t, first.Close())
		assert.Equal(t, 1, p.Held())
		require.ErrorIs(t, second.Close(), ErrClose)
		assert.Equal(t, TwiceInTurn[:2], p.Events())
		assert.Empty(t, handled.List())
	})
}

func TestNewcomersWaitForACloseAndThenShareOneOpen(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnClose(block)
		closing := MustOpen(t, r).Release(t.Context())
		require.True(t, Pending(closing))

		Call(t.Context(), r).GiveUp(t)
		b, c := Call(t.Context(), r), Call(t.Context(), r)
		require.True(t, b.Blocked())
		unblock()
		assert.Equal(t, 2, b.Finish(t))
		assert.Equal(t, 2, c.Finish(t))
		assert.Equal(t, TwiceInTurn, p.Events())
	})
}

func TestTheCallerWhoStartedAnOpenMayLeaveIt(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, _ *testkit.Errors) {
		block, unblock := tenuretest.Block()
		p.OnOpen(func(ctx context.Context) error {
			assert.Equal(t, "first", ctx.Value(ValueKey{}))
			return block(ctx)
		})
		a, b := Call(Tagged(t.Context(), "first"), r), Call(Tagged(t.Context(), "second"), r)
		a.GiveUp(t)
		require.True(t, b.Blocked())
		unblock()
		assert.Equal(t, 1, b.Finish(t))
	})
}

func TestAnAttemptIsCancelledWhenAllHaveLeft(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, handled *testkit.Errors) {
		var cancelled atomic.Bool
		p.OnOpen(func(ctx context.Context) error {
			<-ctx.Done()
			cancelled.Store(true)
			return ctx.Err()
		})
		a, b := Call(t.Context(), r), Call(t.Context(), r)
		a.GiveUp(t)
		require.False(t, cancelled.Load())
		b.GiveUp(t)
		assert.True(t, cancelled.Load())
		assert.Empty(t, handled.List())
	})
}

func TestAnAbandonedOpenIsClosedBeforeTheNextBegins(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, handled *testkit.Errors) {
		block, unblock := Stubborn()
		p.OnOpen(block)
		p.OnClose(tenuretest.Fail(ErrClose))
		Call(t.Context(), r).GiveUp(t)
		p.OnOpen(nil)
		b := Call(t.Context(), r)
		require.True(t, b.Blocked())

		unblock()
		require.False(t, b.Blocked())
		require.ErrorIs(t, handled.Err(), ErrClose)
		p.OnClose(nil)
		assert.Equal(t, 2, b.Finish(t))
		assert.Equal(t, TwiceInTurn, p.Events())
	})
}

func TestAValueThatCoincidesWithCancellationIsClosed(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, _ *testkit.Errors) {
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
	eachSharing(t, func(t *testing.T, p *Probe, r Res, handled *testkit.Errors) {
		for want, end := range map[error]tenuretest.Hook{
			ErrOpen: tenuretest.Fail(ErrOpen), ErrOther: tenuretest.Panic(ErrOther), deferred.ErrGoexit: Goexit,
		} {
			block, unblock := tenuretest.Block()
			attempts := 0
			p.OnOpen(func(ctx context.Context) error { attempts++; _ = block(ctx); return end(ctx) })
			waiters := []Caller[int]{Call(t.Context(), r), Call(t.Context(), r), Call(t.Context(), r)}
			unblock()
			for _, w := range waiters {
				require.ErrorIs(t, w.Err(), want)
			}
			assert.Equal(t, 1, attempts)
			p.OnOpen(nil)
			UseOnce(t, r)
		}
		assert.Empty(t, handled.List())
	})
}

func TestACloseThatExitsStrandsNoNewcomer(t *testing.T) {
	eachSharing(t, func(t *testing.T, p *Probe, r Res, _ *testkit.Errors) {
		p.OnClose(Goexit)
		require.ErrorIs(t, FailureOf(MustOpen(t, r).Release(t.Context())), deferred.ErrGoexit)
		p.OnClose(nil)
		assert.Equal(t, 2, UseOnce(t, r))
	})
}

func TestMemoCallsItsFunctionOncePerAttemptAndKeysAreIndependent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := Probes(t)
		var calls []string
		memo := tenure.Memo(func(key string) Res {
			calls = append(calls, key)
			return map[string]*Probe{"a": a, "b": b}[key].Resource()
		})
		block, unblock := tenuretest.Block()
		a.OnOpen(block)
		//tenurevet:ignore a key that is never acquired must not be opened
		memo("unused")
		slow, joiner := Call(t.Context(), memo("a")), Call(t.Context(), memo("a"))
		UseOnce(t, memo("b"))

		kept := memo("a")
		unblock()
		slow.Finish(t)
		joiner.Finish(t)
		fresh := MustOpen(t, memo("a"))
		assert.Equal(t, 2, UseOnce(t, kept), "a Resource that was kept joins the current activation")
		require.NoError(t, fresh.Close())
		assert.Equal(t, []string{"a", "b", "a"}, calls)
	})
}

func TestUnusedKeysLeaveNothingBehind(t *testing.T) {
	memo := tenure.Memo(func(key string) Res {
		if len(key)%2 == 0 {
			return tenure.Fail[int](ErrOpen)
		}
		return One
	})
	before := testkit.Heap()
	for i := range 20_000 {
		_ = tenure.Use(t.Context(), memo(strconv.Itoa(i)), Nop)
	}
	assert.Less(t, testkit.Heap()-before, int64(128<<10))
	runtime.KeepAlive(memo)
}

func TestAKeyThatIsNotEqualToItselfIsRefused(t *testing.T) {
	type point struct{ x float64 }
	memo := tenure.Memo(func(point) Res { return One })
	assert.ErrorContains(t, tenure.Use(t.Context(), memo(point{math.NaN()}), Nop), "not equal to itself")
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
		table = tenure.NewTable(func(key int) Res {
			from("recipe")
			return tenure.New(
				func(ctx context.Context) (int, error) {
					from("open")
					return 0, Taking(time.Minute, []error{nil, ErrOpen}[key])(ctx)
				},
				func(context.Context, int) error { from("close"); return ErrClose })
		}, tenure.WithLinger(time.Second), tenure.WithMaxAge(time.Hour),
			tenure.WithClock(meddlingClock{clock.New(), func() { from("clock") }}),
			tenure.WithErrorHandler(func(err error) { from(err.Error()) }))

		Call(t.Context(), table.Get(1)).GiveUp(t)
		UseOnce(t, table.Get(0))
		table.InvalidateIf(0, func(int) bool { from("predicate"); return false })
		<-time.After(time.Hour)
		for _, who := range []string{"recipe", "open", "close", "clock", "predicate", "open failed", "close failed"} {
			_, called := calls.Load(who)
			assert.True(t, called, who)
		}
	})
}

func TestAJoinerWhoEndsUpLastClosesWithItsOwnExit(t *testing.T) {
	for name, end := range map[string]tenuretest.Hook{"error": tenuretest.Fail(ErrBody), "panic": tenuretest.Panic(ErrBody)} {
		t.Run(name, func(t *testing.T) {
			var w Witness
			r := tenure.Shared(w.Resource())
			first := MustOpen(t, r)
			require.ErrorIs(t, tenure.Use(testkit.Dead(), r, Nop), context.Canceled)
			require.Same(t, ErrOther, tenure.Use(t.Context(), r, func(context.Context, int) error { return ErrOther }))
			err := FailureOf(deferred.Go(t.Context(), func(ctx context.Context) (int, error) {
				return 0, tenure.Use(ctx, r, func(ctx context.Context, _ int) error {
					require.NoError(t, first.Close())
					return end(ctx)
				})
			}))
			require.ErrorIs(t, err, ErrBody)
			assert.ErrorIs(t, w.Exit, ErrBody)
		})
	}
}

func TestAFailureUnderLayersOfSharingIsListedOnceForEachLayerAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := tenure.Shared(Opening(Taking(time.Second, ErrOpen)))
		for range 20 {
			r = tenure.Shared(tenure.Race(r, r))
		}
		assert.LessOrEqual(t, strings.Count(tenure.Use(t.Context(), r, Nop).Error(), "open failed"), 20)
	})
}
