package tenure_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func closeSlowly(context.Context, int) error {
	<-time.After(time.Hour)
	return errClose
}

var slowToClose = tenure.New(func(context.Context) (int, error) { return 1, nil }, closeSlowly)

func TestACloseThatOverrunsIsNamedAndLeftBehind(t *testing.T) {
	for name, wrap := range wrappers {
		if name == "DelayedRelease" || name == "CloseTimeout" {
			continue
		}
		testkit.Bubble(t, name, func(t *testing.T) {
			var tx witness
			var handled testkit.Errors
			start := time.Now()
			r := tenure.CloseTimeout(wrap(tenure.Observe(slowToClose, "db", tenure.Observers())), time.Second, tenure.WithErrorHandler(handled.Add))
			err := tenure.Use(t.Context(), then(tx.resource(), r), nop)
			require.Equal(t, time.Second, time.Since(start))
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.Regexp(t, `not closed within 1s; still running: .*tenure_test.closeSlowly at close_timeout_test.go:\d+ \(in "db"\)`, err.Error())
			require.Same(t, err, tx.exit)

			<-time.After(time.Hour)
			assert.Equal(t, []error{errClose}, handled.List())
		})
	}
}

func TestACloseSeesItsDeadlineOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock, handled := clock.NewMock(), new(testkit.Errors)
		r := tenure.CloseTimeout(closing(func(ctx context.Context) error {
			deadline, _ := ctx.Deadline()
			assert.Equal(t, mock.Now().Add(time.Second), deadline)
			<-ctx.Done()
			assert.Equal(t, context.DeadlineExceeded, ctx.Err())
			return ctx.Err()
		}), time.Second, tenure.WithClock(mock), tenure.WithErrorHandler(handled.Add))
		released := open(t, r).Release(t.Context())
		require.True(t, pending(released))
		tenuretest.Advance(mock, time.Second)
		require.ErrorIs(t, failure(released), context.DeadlineExceeded)
		synctest.Wait()
		assert.Empty(t, handled.List(), "the deadline has been reported once")
	})
}

func TestCloseTimeoutBoundsAnUnwindAndFreesASharedKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		quiet, start := tenure.WithErrorHandler(func(error) {}), time.Now()
		requireAll(t, tenure.Use(t.Context(), tenure.CloseTimeout(then(slowToClose, tenure.Fail[int](errOpen)), time.Second, quiet), nop), errOpen, context.DeadlineExceeded)

		shared := tenure.Shared(tenure.CloseTimeout(slowToClose, time.Second, quiet))
		open(t, shared).Release(t.Context())
		synctest.Wait()
		require.ErrorIs(t, open(t, shared).Close(), context.DeadlineExceeded)
		assert.Equal(t, 3*time.Second, time.Since(start))
		<-time.After(time.Hour)
	})
}

func TestAnOverrunLosesNoFailureAndCommitsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx witness
		var handled testkit.Errors
		bounded := func(r res) res { return tenure.CloseTimeout(r, time.Second, tenure.WithErrorHandler(handled.Add)) }
		late := closing(taking(time.Minute, nil))
		require.Error(t, tenure.Use(t.Context(), bounded(then(tx.resource(), late)), nop))
		<-time.After(time.Hour)
		synctest.Wait()
		require.ErrorIs(t, tx.exit, context.DeadlineExceeded)

		failing := closing(tenuretest.Fail(errClose))
		for _, r := range []res{then(late, failing), tenure.Par2(late, failing, first), tenure.CloseTimeout(then(late, failing), time.Hour)} {
			requireAll(t, tenure.Use(t.Context(), bounded(r), nop), errClose, context.DeadlineExceeded)
		}
		var s *scope.Scope
		requireAll(t, tenure.Use(t.Context(), bounded(into(&s, scope.New())), func(context.Context, int) error {
			return errors.Join(s.Spawn(taking(time.Millisecond, errDied)), s.Spawn(taking(time.Minute, errOther)))
		}), errDied, context.DeadlineExceeded)

		<-time.After(time.Hour)
		require.ErrorIs(t, handled.Err(), errOther)
		assert.NotErrorIs(t, handled.Err(), errDied, "the caller has had that")
	})
}

func TestTheDeadlineOfAScopeDoesNotOutliveItsRelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w witness
		s := once(t, tenure.CloseTimeout(scope.New(), time.Second))
		table := tenure.NewTable(func(int) res { return w.resource() }, tenure.WithScope(s))
		h := open(t, table.Get(1))
		require.NoError(t, table.Refresh(t.Context(), 1))
		<-time.After(time.Minute)
		synctest.Wait()
		_, bounded := w.closeCtx.Deadline()
		assert.False(t, bounded)
		assert.NoError(t, h.Close())
	})
}

func TestAnOverrunReportsEachOfTwoEqualFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		r := tenure.CloseTimeout(then(slowToClose, closing(tenuretest.Fail(errClose))), time.Second, tenure.WithErrorHandler(handled.Add))
		requireAll(t, tenure.Use(t.Context(), r, nop), errClose, context.DeadlineExceeded)
		<-time.After(2 * time.Hour)
		assert.Equal(t, []error{errClose}, handled.List())
	})
}
