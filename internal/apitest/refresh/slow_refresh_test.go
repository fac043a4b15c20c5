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
	for first, overdue := range map[time.Duration]time.Duration{0: time.Minute, 90 * time.Second: 3 * time.Minute, 45 * time.Minute: 10 * time.Minute} {
		testkit.Bubble(t, first.String(), func(t *testing.T) {
			_, r := newIssuer(map[int]tenuretest.Hook{1: Taking(first, nil), 2: WaitForCancel})
			r = tenure.Shared(ValidFor(time.Hour, r), kept(t, 10*time.Second)...)
			UseOnce(t, r)
			steadily(t, time.Hour, r)
			assert.Equal(t, overdue-10*time.Second, downFor(t, r))
		})
	}
}

func TestCallersDoNotWaitForASlowRefreshThatWillExpireWithTheOldValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		token := tenure.Shared(ValidFor(time.Hour, counting()), kept(t, 0)...)
		pool := tenure.Shared(tenure.Map(tenure.All(token, Slow(3*time.Minute)), func(both []int) int { return both[0] }), kept(t, 70*time.Second)...)
		start := time.Now()
		UseOnce(t, pool)
		steadily(t, 57*time.Minute, pool)
		assert.Equal(t, 2, UseOnce(t, pool), "the first token has expired")
		assert.InDelta(t, 63*time.Minute, time.Since(start), float64(time.Second))
	})
}

func TestARefreshThatTimesOutIsFollowedByOneWithTwiceAsLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, r := newIssuer(afterTheFirst(Taking(3*time.Minute, nil)))
		tb := tableOf(refreshedAfter(10*time.Minute, r), kept(t, 0)...)
		steadily(t, 20*time.Minute, tb.Get(0))
		assert.Len(t, i.called(), 1+3, "with one, two and four minutes")
		assert.Equal(t, uint64(1), tb.Stats().Refreshes)
	})
}

func TestARefreshThatIsDueBeforeTheWindowDoesNotHangForAsLongAsTheWindow(t *testing.T) {
	for name, keep := range map[string]func(*testing.T, Res){
		"in a table": func(t *testing.T, r Res) { steadily(t, 15*time.Minute, tenure.Shared(r, kept(t, 12*time.Hour)...)) },
		"in a Keep": func(t *testing.T, r Res) {
			defer MustOpen(t, tenure.Keep(r, Quietly)).Close()
			<-time.After(15 * time.Minute)
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			i, r := newIssuer(map[int]tenuretest.Hook{2: WaitForCancel})
			keep(t, refreshedAfter(10*time.Minute, ValidFor(day, r)))
			require.Len(t, i.called(), 3)
			assert.LessOrEqual(t, i.called()[2], 12*time.Minute, "a minute for the refresh, and at most one until the next")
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
