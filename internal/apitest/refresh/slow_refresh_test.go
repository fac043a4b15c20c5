package refresh_test

import (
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

func TestARefreshMayTakeTwiceAsLongAsTheOpenOfItsValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := tableOf(Slow(90*time.Second), kept(t, 80*time.Second, tenure.WithMaxAge(time.Hour))...)
		UseOnce(t, tb.Get(0))
		got := Load{Every: time.Second, Deadline: time.Hour, During: 190 * time.Minute}.On(t, tb.Get(0))
		assert.Equal(t, 3*10, got.Waited, "ten seconds in each cycle")
		assert.Zero(t, tb.Stats().Restarts)
	})
}

func TestAHungRefreshIsWaitedForNoLongerThanTenMinutes(t *testing.T) {
	for first, grace := range map[time.Duration]time.Duration{0: time.Minute, 90 * time.Second: 3 * time.Minute, 45 * time.Minute: 10 * time.Minute} {
		testkit.Bubble(t, first.String(), func(t *testing.T) {
			_, r := newIssuer(map[int]tenuretest.Hook{1: Taking(first, nil), 2: WaitForCancel})
			r = tenure.Shared(ValidFor(time.Hour, r), kept(t, 10*time.Second)...)
			UseOnce(t, r)
			steadily(t, time.Hour, r)
			assert.Equal(t, grace-10*time.Second, downFor(t, r))
		})
	}
}

func TestHowOftenAFailingRefreshIsTried(t *testing.T) {
	for name, c := range map[string]struct {
		window, failsAfter time.Duration
		backoff            tenure.Option
		tries              int
	}{
		"no backoff":      {2 * time.Minute, 0, Quietly, 4},
		"a short backoff": {10 * time.Minute, 0, tenure.WithFailureBackoff(100*time.Millisecond, time.Second), 4},
		"a long backoff":  {2 * time.Minute, 0, tenure.WithFailureBackoff(5*time.Minute, time.Hour), 1},
		"slow failures":   {2 * time.Minute, 29 * time.Second, Quietly, 4},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(afterTheFirst(Taking(c.failsAfter, ErrOpen)))
			require.Zero(t, steadily(t, time.Hour, tenure.Shared(ValidFor(time.Hour, r), kept(t, c.window, c.backoff)...)).Failed)
			assert.Len(t, i.called(), 1+c.tries)
		})
	}
}

func TestARefreshThatGetSetsOffUsesTheRecipeThatGetWithLeft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tb := tableOf(tenure.Fail[int](ErrOpen), kept(t, 10*time.Minute, tenure.WithMaxAge(time.Hour))...)
		UseOnce(t, tb.GetWith(0, counting()))
		require.Zero(t, Load{Every: 7 * time.Minute, Deadline: time.Second, During: 3 * time.Hour}.On(t, tb.Get(0)).Failed)
		assert.Greater(t, UseOnce(t, tb.Get(0)), 2)
	})
}

func TestValuesThatHadExpiredBeforeTheirOpensAreReportedOnceAnHour(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		tb := tableOf(ValidFor(-time.Second, One), kept(t, 0, tenure.WithErrorHandler(handled.Add), tenure.WithFailureBackoff(time.Minute, time.Minute))...)
		require.Equal(t, Tally{Served: 3600}, steadily(t, time.Hour, tb.Get(0)))
		require.Len(t, handled.List(), 1)
		require.Regexp(t, "already expired.*margin.*clock", handled.Err().Error())
		UseOnce(t, tb.Get(1))
		UseOnce(t, tb.Get(2))
		synctest.Wait()
		assert.Len(t, handled.List(), 2)
	})
}

func TestAValueThatExpiresDuringItsOpenIsNotReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		UseOnce(t, tenure.Shared(Then(ValidFor(time.Second, One), Slow(2*time.Second)), tenure.WithErrorHandler(handled.Add)))
		synctest.Wait()
		assert.NoError(t, handled.Err())
	})
}
