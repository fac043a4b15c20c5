package compose_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

func TestParallelResourcesOpenAndCloseTogether(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		as := func(s string) tenure.Resource[string, error] { return Then(p.Resource(), tenure.Return[error](s)) }
		a, b, c, d := as("a"), as("b"), as("c"), as("d")
		for want, r := range map[string]tenure.Resource[string, error]{
			"ab":   tenure.Par2(a, b, func(a, b string) string { return a + b }),
			"abc":  tenure.Par3(a, b, c, func(a, b, c string) string { return a + b + c }),
			"abcd": tenure.Par4(a, b, c, d, func(a, b, c, d string) string { return a + b + c + d }),
			"dca":  tenure.Map(tenure.ParAll(d, c, a), func(v []string) string { return v[0] + v[1] + v[2] }),
		} {
			p.OnOpen(Barrier(len(want)))
			p.OnClose(Barrier(len(want)))
			assert.Equal(t, want, UseOnce(t, r))
		}
		assert.Empty(t, UseOnce(t, tenure.ParAll[int, error]()))
	})
}

func TestTheFirstParallelFailureCancelsTheRestAndIsTheOneReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		failing, heeding, late := Probes(t)
		block, _ := tenuretest.Block()
		failing.OnOpen(Taking(time.Second, ErrOpen))
		heeding.OnOpen(func(ctx context.Context) error { return fmt.Errorf("dial: %w", block(ctx)) })
		late.OnOpen(Taking(time.Minute, nil))
		var done, partial Witness
		r := tenure.ParAll(done.Resource(), Then(partial.Resource(), heeding.Resource()), failing.Resource(), late.Resource())

		result, err := tenure.With(t.Context(), r, Echo).Wait()
		require.NoError(t, err)
		assert.Same(t, ErrOpen, result.MustLeft())
		assert.Equal(t, []string{"open c 1", "close c 1"}, late.Events())
		require.ErrorIs(t, done.Exit, ErrOpen)
		require.NoError(t, done.ErrAtClose)
		require.NoError(t, partial.ErrAtClose)
		assert.Error(t, done.Ctx.Err(), "the context is given up after the close")
	})
}

func TestEveryRealParallelFailureIsKept(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, c := Probes(t)
		r := tenure.ParAll(a.Resource(), b.Resource(), c.Resource())
		a.OnClose(Goexit)
		b.OnClose(tenuretest.Fail(ErrClose))
		c.OnClose(tenuretest.Panic(ErrOther))
		RequireAll(t, tenure.Use(t.Context(), r, Nop), deferred.ErrGoexit, ErrClose, ErrOther)

		a.OnOpen(Taking(time.Second, ErrOpen))
		c.OnOpen(Taking(time.Minute, ErrDied))
		RequireAll(t, tenure.Use(t.Context(), r, Nop), ErrOpen, ErrDied, ErrClose)

		RequirePanic(t, tenure.Use(t.Context(), tenure.Par2(b.Resource(), One, func(int, int) int { panic("boom") }), Nop), "boom")
	})
}

func TestACancelledParallelAcquisitionSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b, _ := Probes(t)
		block, _ := tenuretest.Block()
		b.OnOpen(block)
		Call(t.Context(), tenure.ParAll(a.Resource(), b.Resource())).GiveUp(t)
		Call(t.Context(), tenure.Race(b.Resource(), b.Resource())).GiveUp(t)
	})
}

func TestALoserClosesWhileTheWinnerIsHeld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		winner, slow, heeding := Probes(t)
		block, _ := tenuretest.Block()
		winner.OnOpen(Taking(time.Second, nil))
		slow.OnOpen(Taking(time.Minute, nil))
		heeding.OnOpen(block)
		r := tenure.Race(slow.Resource(), heeding.Resource(), tenure.Fail[int](ErrOpen), tenure.Timeout(One, 0), winner.Resource())

		start := time.Now()
		h := MustOpen(t, r)
		assert.Equal(t, time.Second, time.Since(start))
		<-time.After(time.Hour)
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1"}, winner.Events())
		require.NoError(t, h.Close())

		slow.OnClose(tenuretest.Fail(ErrClose))
		require.ErrorIs(t, tenure.Use(t.Context(), r, Nop), ErrClose, "the release waits for a slow loser")
		assert.Zero(t, slow.Held())
	})
}

func TestOfTwoRacersThatOpenTogetherOneIsClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "a")
		for range 100 {
			p.OnOpen(Barrier(2))
			h := MustOpen(t, tenure.Race(p.Resource(), p.Resource()))
			synctest.Wait()
			require.Equal(t, 1, p.Held())
			require.NoError(t, h.Close())
		}
	})
}

func TestARaceThatNobodyWinsReportsEveryFailure(t *testing.T) {
	plain := tenure.Race(tenure.Fail[int](ErrOpen), tenure.Fail[int](ErrOther))
	result, err := tenure.With(t.Context(), plain, Echo).Wait()
	require.NoError(t, err)
	RequireAll(t, result.MustLeft(), ErrOpen, ErrOther)

	typed := tenure.Race(tenure.Fail[int](Denied{Who: "ada"}), tenure.Fail[int](Denied{Who: "bob"}))
	RequireAll(t, tenure.Use(t.Context(), typed, Nop), Denied{Who: "ada"}, Denied{Who: "bob"})
	refused, err := tenure.With(t.Context(), typed, Echo).Wait()
	RequireAll(t, err, Denied{Who: "ada"}, Denied{Who: "bob"})
	assert.True(t, refused.IsLeft())
	assert.Equal(t, 1, UseOnce(t, tenure.Recover(typed, func(Denied) Res { return One })))
}
