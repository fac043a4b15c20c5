package tenure_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

// barrier is a hook that returns once n calls are in it together.
func barrier(n int) tenuretest.Hook {
	var wg sync.WaitGroup
	wg.Add(n)
	return func(context.Context) error {
		wg.Done()
		wg.Wait()
		return nil
	}
}

// taking is a hook that takes d of a bubble's time, whatever its context says.
func taking(d time.Duration, err error) tenuretest.Hook {
	return func(context.Context) error {
		<-time.After(d)
		return err
	}
}

func TestParallelResourcesOpenAndCloseTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		as := func(s string) tenure.Resource[string, error] { return then(p.Resource(), tenure.Return[error](s)) }
		a, b, c, d := as("a"), as("b"), as("c"), as("d")
		for want, r := range map[string]tenure.Resource[string, error]{
			"ab":   tenure.Par2(a, b, func(a, b string) string { return a + b }),
			"abc":  tenure.Par3(a, b, c, func(a, b, c string) string { return a + b + c }),
			"abcd": tenure.Par4(a, b, c, d, func(a, b, c, d string) string { return a + b + c + d }),
			"dca":  tenure.Map(tenure.ParAll(d, c, a), func(v []string) string { return v[0] + v[1] + v[2] }),
		} {
			p.OnOpen(barrier(len(want)))
			p.OnClose(barrier(len(want)))
			assert.Equal(t, want, once(t, r))
		}
		assert.Empty(t, once(t, tenure.ParAll[int, error]()))
	})
}

func TestTheFirstParallelFailureCancelsTheRestAndIsTheOneReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failing, heeding, late := probes(t)
		block, _ := tenuretest.Block()
		failing.OnOpen(taking(time.Second, errOpen))
		heeding.OnOpen(func(ctx context.Context) error { return fmt.Errorf("dial: %w", block(ctx)) })
		late.OnOpen(taking(time.Minute, nil))
		var done, partial witness
		r := tenure.ParAll(done.resource(), then(partial.resource(), heeding.Resource()), failing.Resource(), late.Resource())

		result, err := tenure.With(t.Context(), r, echo).Wait()
		require.NoError(t, err)
		assert.Same(t, errOpen, result.MustLeft())
		assert.Equal(t, []string{"open c 1", "close c 1"}, late.Events())
		require.ErrorIs(t, done.exit, errOpen)
		require.NoError(t, done.errAtClose)
		require.NoError(t, partial.errAtClose)
		assert.Error(t, done.ctx.Err(), "the context is given up after the close")
	})
}

func TestEveryRealParallelFailureIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, c := probes(t)
		r := tenure.ParAll(a.Resource(), b.Resource(), c.Resource())
		a.OnClose(goexit)
		b.OnClose(tenuretest.Fail(errClose))
		c.OnClose(tenuretest.Panic(errOther))
		requireAll(t, tenure.Use(t.Context(), r, nop), deferred.ErrGoexit, errClose, errOther)

		a.OnOpen(taking(time.Second, errOpen))
		c.OnOpen(taking(time.Minute, errDied))
		requireAll(t, tenure.Use(t.Context(), r, nop), errOpen, errDied, errClose)

		requirePanic(t, tenure.Use(t.Context(), tenure.Par2(b.Resource(), one, func(int, int) int { panic("boom") }), nop), "boom")
	})
}

func TestACancelledParallelAcquisitionSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := probes(t)
		block, _ := tenuretest.Block()
		b.OnOpen(block)
		call(t.Context(), tenure.ParAll(a.Resource(), b.Resource())).giveUp(t)
		call(t.Context(), tenure.Race(b.Resource(), b.Resource())).giveUp(t)
	})
}

func TestALoserClosesWhileTheWinnerIsHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		winner, slow, heeding := probes(t)
		block, _ := tenuretest.Block()
		winner.OnOpen(taking(time.Second, nil))
		slow.OnOpen(taking(time.Minute, nil))
		heeding.OnOpen(block)
		r := tenure.Race(slow.Resource(), heeding.Resource(), tenure.Fail[int](errOpen), tenure.Timeout(one, 0), winner.Resource())

		start := time.Now()
		h := open(t, r)
		assert.Equal(t, time.Second, time.Since(start))
		<-time.After(time.Hour)
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1"}, winner.Events())
		require.NoError(t, h.Close())

		slow.OnClose(tenuretest.Fail(errClose))
		require.ErrorIs(t, tenure.Use(t.Context(), r, nop), errClose, "the release waits for a slow loser")
		assert.Zero(t, slow.Held())
	})
}

func TestOfTwoRacersThatOpenTogetherOneIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		for range 100 {
			p.OnOpen(barrier(2))
			h := open(t, tenure.Race(p.Resource(), p.Resource()))
			synctest.Wait()
			require.Equal(t, 1, p.Held())
			require.NoError(t, h.Close())
		}
	})
}

func TestARaceThatNobodyWinsReportsEveryFailure(t *testing.T) {
	plain := tenure.Race(tenure.Fail[int](errOpen), tenure.Fail[int](errOther))
	result, err := tenure.With(t.Context(), plain, echo).Wait()
	require.NoError(t, err)
	requireAll(t, result.MustLeft(), errOpen, errOther)

	typed := tenure.Race(tenure.Fail[int](denied{"ada"}), tenure.Fail[int](denied{"bob"}))
	requireAll(t, tenure.Use(t.Context(), typed, nop), denied{"ada"}, denied{"bob"})
	refused, err := tenure.With(t.Context(), typed, echo).Wait()
	requireAll(t, err, denied{"ada"}, denied{"bob"})
	assert.True(t, refused.IsLeft())
	assert.Equal(t, 1, once(t, tenure.Recover(typed, func(denied) res { return one })))
}
