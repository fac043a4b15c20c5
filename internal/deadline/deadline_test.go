package deadline

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/timing"
)

func limit(d time.Duration) Limit { return Limit{Clock: timing.Real, Duration: d, Who: "test"} }

func started(t *testing.T, after time.Duration) *Deadline {
	d := New()
	t.Cleanup(limit(after).Start(d))
	return d
}

func named(name string) func() string { return func() string { return name } }

func TestAnOverrunNamesWhatIsStillRunningAlsoInDeadlinesWithin(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, inner, left := started(t, time.Second), New(), New()
		inner.Track(named("the cache"))
		left.Track(named("no part of it"))
		d.Blame("the start")
		d.Track(named("the database"))
		d.Track(named("finished"))()
		inner.Within(d)
		left.Within(d)()

		require.EqualError(t, d.Wait(), "test: not closed within 1s; still running: the database, the cache: context deadline exceeded")
		assert.Same(t, d.Passed.Err(), inner.Passed.Err())
		assert.False(t, left.Passed.Fired())
	})
}

func TestTheBlameCountsOnlyIfNothingIsRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := started(t, time.Second)
		d.Blame("the start")
		assert.ErrorContains(t, d.Wait(), "still running: the start")
	})
}

func TestACloseSeesTheEarliestTimeThatHasStartedToRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, end := New().Bound(context.Background())
		end()
		require.Nil(t, ctx.Done())

		for _, times := range [][2]time.Duration{{time.Second, time.Hour}, {time.Hour, time.Second}} {
			inner, leave := limit(times[1]).Nested(started(t, times[0]))
			ctx, end := inner.Bound(context.Background())
			at, _ := ctx.Deadline()
			assert.Equal(t, time.Second, time.Until(at))
			<-ctx.Done()
			assert.Equal(t, at, time.Now())
			assert.Equal(t, context.DeadlineExceeded, ctx.Err())
			end()
			leave()
		}
	})
}
