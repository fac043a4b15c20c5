package refresh_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

const day = 24 * time.Hour

func TestARefreshIsDueWhenTheValueSays(t *testing.T) {
	for name, c := range map[string]struct {
		wrap   func(Res) Res
		window time.Duration
		want   []time.Duration
	}{
		"in the first half of its life": {func(r Res) Res { return refreshedAfter(day, ValidFor(7*day, r)) }, 0, []time.Duration{0, day, 2 * day, 3 * day}},
		"without an expiry":             {func(r Res) Res { return refreshedAfter(day, r) }, 0, []time.Duration{0, day, 2 * day, 3 * day}},
		"the earliest of several":       {func(r Res) Res { return refreshedAfter(3*day, refreshedAfter(2*day, r)) }, 0, []time.Duration{0, 2 * day}},
		"the window, if that is first":  {func(r Res) Res { return refreshedAfter(3*day, ValidFor(4*day, r)) }, 2 * day, []time.Duration{0, 2 * day}},
		"never":                         {func(r Res) Res { return tenure.RefreshAt(r, func(int) (never time.Time) { return never }) }, 0, []time.Duration{0}},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(nil)
			got := Load{Every: 30 * time.Minute, Deadline: time.Second, During: 3*day + time.Hour}.On(t, tenure.Shared(c.wrap(r), kept(t, c.window)...))
			require.Zero(t, got.Failed)
			assert.Equal(t, c.want, i.called())
		})
	}
}

func TestRefreshAtReachesOnlyTheNearestTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for name, wrap := range Wrappers {
			above := tableOf(wrap(refreshedAfter(time.Minute, One)), kept(t, 0)...)
			steadily(t, 62*time.Second, above.Get(0))
			assert.Equal(t, !Shares(name), above.Stats().Refreshes == 1, name)
		}
	})
}

func TestAFailedRefreshAtIsTriedAgainWithinAMinuteUnlessAskedToWait(t *testing.T) {
	for name, c := range map[string]struct {
		err         error
		backoff     tenure.Option
		least, most time.Duration
	}{
		"a failure":       {ErrOpen, Quietly, time.Minute, time.Minute},
		"a short backoff": {ErrOpen, tenure.WithFailureBackoff(time.Second, time.Minute), time.Minute, time.Minute},
		"a long backoff":  {ErrOpen, tenure.WithFailureBackoff(10*time.Minute, time.Hour), 5 * time.Minute, 10*time.Minute + time.Second},
		"a pause":         {throttle(5 * time.Minute), Quietly, 5 * time.Minute, 5 * time.Minute},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(map[int]tenuretest.Hook{2: tenuretest.Fail(c.err)})
			require.Zero(t, steadily(t, 21*time.Minute, tenure.Shared(refreshedAfter(10*time.Minute, r), kept(t, 0, c.backoff, tenure.WithMaxAge(day))...)).Failed)
			wait := i.called()[2] - i.called()[1]
			assert.True(t, c.least <= wait && wait <= c.most, wait)
		})
	}
}

func TestRefreshAtDoesNotMakeRefreshesThatGainNothing(t *testing.T) {
	testkit.Bubble(t, "a time that has passed", func(t *testing.T) {
		i, r := newIssuer(nil)
		steadily(t, 150*time.Second, tenure.Shared(refreshedAfter(-time.Hour, r), kept(t, 0)...))
		assert.Equal(t, []time.Duration{0, time.Minute, 2 * time.Minute}, i.called())
	})
	for _, after := range []time.Duration{-time.Hour, time.Second, 10 * time.Minute} {
		testkit.Bubble(t, fmt.Sprint("the same expiry, after ", after), func(t *testing.T) {
			end := time.Now().Add(time.Hour)
			tb := tableOf(refreshedAfter(after, tenure.ValidUntil(One, func(int) time.Time { return end })), kept(t, 0)...)
			steadily(t, time.Hour, tb.Get(0))
			assert.InDelta(t, 4, tb.Stats().Refreshes, 1)
		})
	}
	testkit.Bubble(t, "an expiry from below", func(t *testing.T) {
		i, conn := newIssuer(nil)
		token := tenure.Shared(ValidFor(time.Hour, One), kept(t, 10*time.Minute)...)
		steadily(t, time.Hour, tenure.Shared(refreshedAfter(time.Minute, Then(token, conn)), kept(t, 0)...))
		assert.Equal(t, []time.Duration{0, 50 * time.Minute}, i.called())
	})
}

func TestAHealthyLeaseBelowDoesNotHoldBackRefreshAt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inAMinute := func(int) time.Time { return time.Now().Add(time.Minute) }
		lease := tenure.Renewing(One, inAMinute, func(_ context.Context, n int) (time.Time, error) { return inAMinute(n), nil })
		i, fetch := newIssuer(nil)
		steadily(t, 25*time.Minute, tenure.Shared(refreshedAfter(10*time.Minute, Then(tenure.Shared(lease, kept(t, 20*time.Second)...), fetch)), kept(t, 0)...))
		assert.Equal(t, []time.Duration{0, 10 * time.Minute, 20 * time.Minute}, i.called())
	})
}

func TestAPanicInAFunctionThatGivesATimeClosesTheValue(t *testing.T) {
	p, panics := tenuretest.NewProbe(t, "a"), func(int) time.Time { panic("no time") }
	for _, r := range []Res{
		tenure.RefreshAt(p.Resource(), panics),
		tenure.Renewing(p.Resource(), panics, func(context.Context, int) (time.Time, error) { return time.Time{}, nil }),
	} {
		RequirePanic(t, tenure.Use(t.Context(), r, Nop), "no time")
		assert.Zero(t, p.Held())
	}
}
