package refresh_test

import (
	"context"
	"maps"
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

func TestKeepOpensTheNextValueBeforeItReleasesTheOld(t *testing.T) {
	mock, p := clock.NewMock(), tenuretest.NewProbe(t, "token")
	consumer := p.Sibling("consumer")
	tokens := tableOf(tenure.ValidUntil(p.Resource(), func(int) time.Time { return mock.Now().Add(time.Hour) }),
		kept(t, time.Minute, tenure.WithClock(mock))...)
	h := MustOpen(t, tenure.Keep(Then(tokens.Get(0), consumer.Resource()), tenure.WithClock(mock)))
	tenuretest.Advance(mock, 59*time.Minute-1)
	require.Len(t, p.Events(), 2)
	tenuretest.Advance(mock, 1)
	require.Equal(t, []string{"open token 2", "open consumer 2", "close consumer 1", "close token 1"}, p.Events()[2:])
	require.Equal(t, 2, UseOnce(t, h.Value()))

	require.NoError(t, tokens.Refresh(t.Context(), 0))
	tenuretest.Advance(mock, 0)
	require.Equal(t, []string{"open token 3", "open consumer 3", "close consumer 2", "close token 2"}, p.Events()[6:])

	require.NoError(t, h.Close())
	assert.Zero(t, consumer.Held())
	assert.ErrorIs(t, tenure.Use(t.Context(), h.Value(), Nop), tenure.ErrNotOpen)
}

func TestWhenKeepRefreshes(t *testing.T) {
	hourly := func(r Res) Res { return ValidFor(time.Hour, r) }
	for name, c := range map[string]struct {
		wrap func(Res) Res
		opt  tenure.Option
		want []time.Duration // in minutes
	}{
		"in the second half":    {hourly, Quietly, []time.Duration{0, 30, 60, 90}},
		"in its window":         {hourly, tenure.WithRefreshAhead(10 * time.Minute), []time.Duration{0, 50}},
		"of a maximum age":      {Wrappers["itself"], tenure.WithMaxAge(time.Hour), []time.Duration{0, 30, 60, 90}},
		"when the value says":   {func(r Res) Res { return refreshedAfter(40*time.Minute, r) }, Quietly, []time.Duration{0, 40, 80}},
		"never":                 {Wrappers["itself"], Quietly, []time.Duration{0}},
		"not a healthy lease":   {func(r Res) Res { return leasedFor(r, clock.New(), time.Minute) }, Quietly, []time.Duration{0}},
		"not on the same value": {func(r Res) Res { return Then(tenure.Shared(hourly(One)), r) }, Quietly, []time.Duration{0, 60}},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(nil)
			defer MustOpen(t, tenure.Keep(c.wrap(r), c.opt)).Close()
			<-time.After(95 * time.Minute)
			got := i.called()
			for i := range got {
				got[i] /= time.Minute
			}
			assert.Equal(t, c.want, got)
		})
	}
}

func TestWithKeepOnlyTheFirstOfRareRequestsWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := MustOpen(t, tenure.Keep(ValidFor(13*time.Minute, Slow(time.Second)), tenure.WithRefreshAhead(2*time.Minute)))
		defer h.Close()
		assert.Equal(t, Tally{Served: 288}, Load{Every: 5 * time.Minute, Deadline: time.Minute, During: day}.On(t, h.Value()))
	})
}

func TestKeepOpensAgainAfterALossOrAnInvalidationAndItsHolderIsNotTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		p := tenuretest.NewProbe(t, "a")
		tokens := tableOf(One)
		mortal, kill := Mortal(ValidFor(time.Hour, Then(tokens.Get(0), p.Resource())))
		above := tenure.NewTable(func(int) tenure.Resource[Res, error] {
			return tenure.Keep(mortal, tenure.WithErrorHandler(handled.Add))
		})
		h := MustOpen(t, above.Get(0))
		require.Zero(t, maps.Collect(above.Keys())[0].Expiry)
		for n := range 3 {
			tokens.Invalidate(0)
			synctest.Wait()
			require.Equal(t, []int{n + 2, 1}, []int{p.Opens(), p.Held()})
		}
		<-time.After(time.Minute)
		user := MustOpen(t, h.Value())
		kill(ErrDied)
		require.ErrorIs(t, user.Close(), ErrDied)
		synctest.Wait()
		require.Equal(t, []int{5, 1}, []int{p.Opens(), p.Held()})
		require.Len(t, handled.List(), 1)
		assert.NoError(t, h.Close())
	})
}

func TestKeepNeverSpinsAndNeverGivesUp(t *testing.T) {
	for name, c := range map[string]struct {
		wrap        func(Res) Res
		trouble     tenuretest.Hook
		least, most int // opens in ten minutes
	}{
		"failures":            {Wrappers["itself"], tenuretest.Fail(ErrOpen), 25, 55},
		"panics":              {Wrappers["itself"], tenuretest.Panic("boom"), 25, 55},
		"no pause is asked":   {Wrappers["itself"], tenuretest.Fail(throttle(0)), 25, 55},
		"a long pause":        {Wrappers["itself"], tenuretest.Fail(throttle(4 * time.Minute)), 4, 4},
		"opens that hang":     {Wrappers["itself"], WaitForCancel, 5, 5},
		"values come expired": {func(r Res) Res { return ValidFor(-time.Second, r) }, nil, 25, 55},
		"values die at once": {func(r Res) Res {
			return tenure.Watch(r, func(context.Context, int) error { <-time.After(1); return throttle(0) })
		}, nil, 25, 55},
		"values are gone soon": {func(r Res) Res { return ValidFor(1, r) }, nil, 25, 55},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var handled testkit.Errors
			tokens := tableOf(One)
			i, r := newIssuer(afterTheFirst(c.trouble))
			h := MustOpen(t, tenure.Keep(Then(tokens.Get(0), c.wrap(r)), tenure.WithErrorHandler(handled.Add)))
			tokens.Invalidate(0)
			<-time.After(10 * time.Minute)
			require.NoError(t, h.Close())
			opens := len(i.called())
			assert.True(t, c.least <= opens && opens <= c.most, opens)
			if c.trouble != nil {
				assert.InDelta(t, opens-1, len(handled.List()), 1, "each failure is reported")
			}
		})
	}
}

func TestKeepGetsPastARefreshThatHangsWhileItsValueIsLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, r := newIssuer(map[int]tenuretest.Hook{2: WaitForCancel})
		r, kill := Mortal(ValidFor(day, r))
		defer MustOpen(t, tenure.Keep(r, Quietly)).Close()
		<-time.After(day/2 + time.Second)
		kill(ErrDied)
		<-time.After(time.Hour)
		assert.Equal(t, []time.Duration{0, day / 2, day/2 + time.Minute}, i.called())
	})
}

func TestKeepFailsIfItsFirstOpenDoes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		result, err := tenure.UseTyped(t.Context(), tenure.Keep(tenure.Fail[int](403)), Echo)
		require.NoError(t, err)
		require.Equal(t, 403, result.MustLeft())

		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(Taking(time.Minute, nil))
		_, _, err = within(t, time.Second, tenure.Join(tenure.Keep(p.Resource())))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, TwiceInTurn[:2], p.Events())
	})
}

func TestTheReleaseOfKeepClosesWhatNobodyElseHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		require.Same(t, ErrClose, MustOpen(t, tenure.Keep(Closing(Taking(time.Second, ErrClose)))).Close())

		var w Witness
		require.Same(t, ErrBody, tenure.Use(Tagged(t.Context(), "owner"), tenure.Keep(w.Resource()), func(_ context.Context, r Res) error {
			UseOnce(t, r)
			return ErrBody
		}))
		require.Equal(t, []any{ErrBody, "owner"}, []any{w.Exit, w.CloseCtx.Value(ValueKey{})})

		p := tenuretest.NewProbe(t, "a")
		h := MustOpen(t, tenure.Keep(ValidFor(time.Hour, p.Resource())))
		user := MustOpen(t, tenure.WhileValid(h.Value()))
		p.OnOpen(WaitForCancel)
		<-time.After(31 * time.Minute)
		require.NoError(t, h.Close())
		require.ErrorIs(t, tenure.Use(t.Context(), h.Value(), Nop), tenure.ErrNotOpen)
		require.Equal(t, 1, p.Held())
		require.NoError(t, user.Close())
		assert.Zero(t, p.Held())
	})
}

func TestKeepCancelsAndReportsAHungOpenThatACallerStarted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		r, kill := Mortal(Then(Closing(Taking(time.Second, nil)), HangingAt(2)))
		h := MustOpen(t, tenure.Keep(r, tenure.WithErrorHandler(handled.Add)))
		defer h.Close()
		<-time.After(time.Minute)
		kill(ErrDied)
		value, took, err := within(t, day, h.Value())
		require.NoError(t, err)
		assert.Equal(t, []any{3, 62 * time.Second}, []any{value, took})
		assert.ErrorContains(t, handled.Err(), "did not finish within 1m")
	})
}

func TestOneHungRefreshLeavesKeepTimeForAnother(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, r := newIssuer(map[int]tenuretest.Hook{2: WaitForCancel})
		defer MustOpen(t, tenure.Keep(ValidFor(time.Hour, r), Quietly)).Close()
		<-time.After(time.Hour)
		require.Len(t, i.called(), 3)
		assert.Less(t, i.called()[2], 53*time.Minute)
	})
}

func TestKeepDoesNotSpinOnValuesThatAreDueOrInvalidatedAtOnce(t *testing.T) {
	type table = tenure.Table[int, int, error]
	for name, on := range map[string]func(tokens *table, dial Res) Res{
		"nothing refreshes the value below": func(tokens *table, dial Res) Res { return Then(tokens.GetIfOpen(0), dial) },
		"the open replaces it": func(tokens *table, dial Res) Res {
			return Then(Then(tokens.Get(0), dial), Opening(func(ctx context.Context) error { return tokens.Refresh(ctx, 0) }))
		},
		"the consumer rejects it": func(tokens *table, dial Res) Res {
			return tenure.Watch(Then(tokens.Get(0), dial), func(context.Context, int) error {
				<-time.After(time.Millisecond)
				tokens.Invalidate(0)
				return nil
			})
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tokens := tableOf(ValidFor(20*time.Minute, One), kept(t, 10*time.Minute)...)
			UseOnce(t, tokens.Get(0))
			i, dial := newIssuer(nil)
			defer MustOpen(t, tenure.Keep(on(tokens, Then(dial, Slow(time.Second))), Quietly)).Close()
			<-time.After(19 * time.Minute)
			assert.Less(t, len(i.called()), 100)
		})
	}
}
