package refresh_test

import (
	"fmt"
	"maps"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// cascade returns a table on top of r, with WithCascade and no window of its own.
func cascade(t *testing.T, r Res, more ...tenure.Option) *tenure.Table[int, int, error] {
	return tableOf(r, append(kept(t, 0, tenure.WithCascade()), more...)...)
}

func TestARefreshAndAnInvalidationCascadeThroughEveryCombinator(t *testing.T) {
	for name, wrap := range Wrappers {
		testkit.Bubble(t, name, func(t *testing.T) {
			tokens := tableOf(counting(), kept(t, 0)...)
			conn := cascade(t, wrap(tokens.Get(0))).Get(0)
			holder := MustOpen(t, conn)
			require.NoError(t, tokens.Refresh(t.Context(), 0))
			require.Equal(t, 1, UseOnce(t, conn), "it serves until its own new value is open")
			synctest.Wait()
			refreshed := UseOnce(t, conn)
			tokens.Invalidate(0)
			want := []int{2, 3}
			if Shares(name) && name != "Cascade" { // a table in between needs the option too
				want = []int{1, 1}
			}
			assert.Equal(t, want, []int{refreshed, UseOnce(t, conn)})
			assert.NoError(t, holder.Close())
		})
	}
}

func TestACascadeKnowsOfARefreshByTheTimeThatReturns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens, slow := tableOf(counting(), kept(t, 0)...), &slowClock{Clock: clock.New()}
		conn := cascade(t, tokens.Get(0), tenure.WithClock(slow)).Get(0)
		UseOnce(t, conn)
		slow.once.Store(true) // the table above reads its clock when it is told
		began := time.Now()
		require.NoError(t, tokens.Refresh(t.Context(), 0))
		assert.Equal(t, time.Second, time.Since(began))
		UseOnce(t, conn)
		synctest.Wait()
		assert.Equal(t, 2, UseOnce(t, conn))
	})
}

// A slowClock takes a second to tell the time, once.
type slowClock struct {
	clock.Clock
	once atomic.Bool
}

func (c *slowClock) Now() time.Time {
	slow := c.once.Swap(false)
	if slow {
		<-time.After(time.Second)
	}
	return c.Clock.Now()
}

func TestACascadeIsDueWithTheValueBelowAndOpensOnceForEach(t *testing.T) {
	for name, below := range map[string]func(*testing.T, Res) Res{
		"an expiry": func(t *testing.T, r Res) Res {
			return tenure.Shared(ValidFor(10*time.Minute, r), kept(t, time.Minute)...)
		},
		"a maximum age": func(t *testing.T, r Res) Res {
			return tenure.Shared(r, kept(t, time.Minute, tenure.WithMaxAge(10*time.Minute))...)
		},
		"RefreshAt": func(t *testing.T, r Res) Res { return tenure.Shared(refreshedAfter(9*time.Minute, r), kept(t, 0)...) },
	} {
		for _, failures := range []int{0, 1} {
			testkit.Bubble(t, fmt.Sprint(name, ", failures: ", failures), func(t *testing.T) {
				i, token := newIssuer(map[int]tenuretest.Hook{1 + failures: Taking(time.Second, []error{nil, ErrOpen}[failures])})
				middle := cascade(t, Then(below(t, token), Slow(2*time.Second)))
				top := cascade(t, orElse(Then(middle.Get(0), Slow(2*time.Second)), tenure.Fail[int](ErrOther)))
				UseOnce(t, top.Get(0))
				require.Equal(t, Tally{Served: 3000}, steadily(t, 50*time.Minute, top.Get(0)))
				require.Len(t, i.called(), 6+failures)
				for _, tb := range []*tenure.Table[int, int, error]{middle, top} {
					assert.Equal(t, []uint64{6, 0}, []uint64{tb.Stats().Opens, tb.Stats().Failures})
				}
			})
		}
	}
}

func TestAValueBelowThatCannotBeRefreshedDoesNotHoldUpAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, keys := newIssuer(afterTheFirst(tenuretest.Fail(ErrOpen)))
		config := tableOf(counting(), kept(t, 0)...)
		client := cascade(t, Then(tenure.Shared(refreshedAfter(time.Minute, keys), kept(t, 0)...), config.Get(0)))
		steadily(t, 10*time.Minute+5*time.Second, client.Get(0))
		require.EqualValues(t, 1, client.Stats().Opens)
		require.NoError(t, config.Refresh(t.Context(), 0))
		steadily(t, time.Second, client.Get(0))
		assert.Equal(t, 2, UseOnce(t, client.Get(0)))
	})
}

func TestACascadeWhoseOwnRefreshFailsIsSpaced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := tableOf(One, kept(t, 0)...)
		i, dial := newIssuer(afterTheFirst(tenuretest.Fail(ErrOpen)))
		conn := cascade(t, Then(tokens.Get(0), dial)).Get(0)
		UseOnce(t, conn)
		require.NoError(t, tokens.Refresh(t.Context(), 0))
		require.Zero(t, steadily(t, 150*time.Second, conn).Failed)
		assert.Equal(t, []time.Duration{0, 0, time.Minute, 2 * time.Minute}, i.called())
	})
}

func TestAMaximumAgeBelowRetiresAnIdleCascadeAtOnce(t *testing.T) {
	mock, p := clock.NewMock(), tenuretest.NewProbe(t, "token")
	token := tenure.Shared(p.Resource(), tenure.WithClock(mock), tenure.WithMaxAge(time.Minute))
	conns := cascade(t, cascade(t, token, tenure.WithClock(mock)).Get(0), tenure.WithClock(mock))
	UseOnce(t, conns.Get(0))
	require.Equal(t, mock.Now().Add(time.Minute), maps.Collect(conns.Keys())[0].Expiry)
	tenuretest.Advance(mock, time.Minute-1)
	require.Equal(t, 1, p.Held())
	tenuretest.Advance(mock, 1)
	assert.Zero(t, p.Held())
}

func TestInvalidateReachesWhatRestsOnAnOlderValueButInvalidateIfDoesNot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := tenuretest.NewProbe(t, "token")
		tokens := tableOf(p.Resource(), kept(t, 0)...)
		UseOnce(t, cascade(t, tokens.Get(0)).Get(0))
		require.NoError(t, tokens.Refresh(t.Context(), 0))
		tokens.InvalidateIf(0, func(n int) bool { return n == 2 })
		synctest.Wait()
		require.Equal(t, 1, p.Held(), "the idle value above keeps the old one open")
		tokens.Invalidate(0)
		synctest.Wait()
		assert.Zero(t, p.Held())
	})
}

func TestAnOpenThatIsRunningAtAnInvalidationGoesOnlyToItsWaiters(t *testing.T) {
	for _, after := range []time.Duration{time.Second, 3 * time.Second} { // during the open below, and the one above
		testkit.Bubble(t, after.String(), func(t *testing.T) {
			tokens := tableOf(Slow(2*time.Second), kept(t, 0)...)
			conn := cascade(t, tenure.Par2(tokens.Get(0), Slow(4*time.Second), First)).Get(0)
			waiter := Call(t.Context(), conn)
			<-time.After(after)
			tokens.Invalidate(0)
			assert.Equal(t, []int{1, 2}, []int{waiter.Finish(t), UseOnce(t, conn)})
		})
	}
}

func TestWhileValidEndsAHolderWhoseValueMayNoLongerBeUsed(t *testing.T) {
	type table = tenure.Table[int, int, error]
	for name, c := range map[string]struct {
		r     func() Res
		opt   tenure.Option
		after func(*testing.T, *table)
		want  error
	}{
		"its expiry":        {func() Res { return ValidFor(10*time.Minute, One) }, Quietly, nil, tenure.ErrExpired},
		"a lease's maximum": {func() Res { return (&lessor{max: 10 * time.Minute}).resource() }, Quietly, nil, tenure.ErrExpired},
		"a maximum age":     {counting, tenure.WithMaxAge(10 * time.Minute), nil, tenure.ErrExpired},
		"Invalidate":        {counting, Quietly, func(_ *testing.T, tb *table) { tb.Invalidate(0) }, tenure.ErrInvalidated},
	} {
		for _, between := range []string{"itself", "Do", "Define", "Par2", "DelayedRelease", "Observe", "Cascade"} {
			testkit.Bubble(t, name+", "+between, func(t *testing.T) {
				tb := tableOf(c.r(), kept(t, 0, c.opt)...)
				other, stream := MustOpen(t, tb.Get(0)), MustOpen(t, tenure.WhileValid(Wrappers[between](tb.Get(0))))
				<-time.After(time.Minute)
				require.NoError(t, tb.Refresh(t.Context(), 0))
				<-time.After(9*time.Minute - time.Second)
				require.NoError(t, stream.Err(), "a refresh does not end it")
				<-time.After(time.Second)
				if c.after != nil {
					c.after(t, tb)
				}
				synctest.Wait()
				err := stream.Close()
				RequireAll(t, err, tenure.ErrLost, c.want)
				assert.Zero(t, pauseOf(t, err))
				assert.NoError(t, other.Close())
			})
		}
	}
}

func TestWhileValidWorksOutsideATableAndOnAMockClock(t *testing.T) {
	mock := clock.NewMock()
	h := MustOpen(t, tenure.WhileValid(leasedFor(One, mock, time.Minute, time.Hour, -time.Second), tenure.WithClock(mock)))
	tenuretest.Advance(mock, 20*time.Minute+20*time.Second-1)
	require.NoError(t, h.Err())
	tenuretest.Advance(mock, 1)
	require.ErrorIs(t, h.Close(), tenure.ErrExpired)

	p := tenuretest.NewProbe(t, "a")
	RequireAll(t, tenure.Use(t.Context(), tenure.WhileValid(ValidFor(-time.Second, p.Resource())), Nop), tenure.ErrLost, tenure.ErrExpired)
}

func TestWhileValidInsideATableStartsNoPauseAndNoCascade(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := tableOf(counting(), kept(t, 0)...)
		conn := tenure.Shared(tenure.WhileValid(tokens.Get(0)), kept(t, 0, tenure.WithFailureBackoff(time.Hour, time.Hour))...)
		UseOnce(t, conn)
		require.NoError(t, tokens.Refresh(t.Context(), 0))
		steadily(t, 2*time.Second, conn)
		require.Equal(t, 1, UseOnce(t, conn))
		tokens.Invalidate(0)
		assert.Equal(t, 3, UseOnce(t, conn))
	})
}
