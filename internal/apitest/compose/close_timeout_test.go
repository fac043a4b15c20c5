package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func closeSlowly(context.Context, int) error {
	<-time.After(time.Hour)
	return ErrClose
}

var slowToClose = tenure.New(func(context.Context) (int, error) { return 1, nil }, closeSlowly)

func TestACloseThatOverrunsIsNamedAndLeftBehind(t *testing.T) {
	for name, wrap := range Wrappers {
		if name == "DelayedRelease" || name == "CloseTimeout" {
			continue
		}
		testkit.Bubble(t, name, func(t *testing.T) {
			var tx Witness
			var handled testkit.Errors
			start := time.Now()
			r := tenure.CloseTimeout(wrap(tenure.Observe(slowToClose, "db", tenure.Observers())), time.Second, tenure.WithErrorHandler(handled.Add))
			err := tenure.Use(t.Context(), Then(tx.Resource(), r), Nop)
			require.Equal(t, time.Second, time.Since(start))
			require.ErrorIs(t, err, context.DeadlineExceeded)
			require.Regexp(t, `not closed within 1s; still running: .*compose_test.closeSlowly at close_timeout_test.go:\d+ \(in "db"\)`, err.Error())
			require.Same(t, err, tx.Exit)

			<-time.After(time.Hour)
			assert.Equal(t, []error{ErrClose}, handled.List())
		})
	}
}

func TestACloseSeesItsDeadlineOnTheClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mock, handled := clock.NewMock(), new(testkit.Errors)
		r := tenure.CloseTimeout(Closing(func(ctx context.Context) error {
			deadline, _ := ctx.Deadline()
			assert.Equal(t, mock.Now().Add(time.Second), deadline)
			<-ctx.Done()
			assert.Equal(t, context.DeadlineExceeded, ctx.Err())
			return ctx.Err()
		}), time.Second, tenure.WithClock(mock), tenure.WithErrorHandler(handled.Add))
		released := MustOpen(t, r).Release(t.Context())
		require.True(t, Pending(released))
		tenuretest.Advance(mock, time.Second)
		require.ErrorIs(t, FailureOf(released), context.DeadlineExceeded)
		synctest.Wait()
		assert.Empty(t, handled.List(), "the deadline has been reported once")
	})
}

func TestCloseTimeoutBoundsAnUnwindAndFreesASharedKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		quiet, start := tenure.WithErrorHandler(func(error) {}), time.Now()
		RequireAll(t, tenure.Use(t.Context(), tenure.CloseTimeout(Then(slowToClose, tenure.Fail[int](ErrOpen)), time.Second, quiet), Nop), ErrOpen, context.DeadlineExceeded)

		shared := tenure.Shared(tenure.CloseTimeout(slowToClose, time.Second, quiet))
		MustOpen(t, shared).Release(t.Context())
		synctest.Wait()
		require.ErrorIs(t, MustOpen(t, shared).Close(), context.DeadlineExceeded)
		assert.Equal(t, 3*time.Second, time.Since(start))
		<-time.After(time.Hour)
	})
}

func TestAnOverrunLosesNoFailureAndCommitsNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tx Witness
		var handled testkit.Errors
		bounded := func(r Res) Res { return tenure.CloseTimeout(r, time.Second, tenure.WithErrorHandler(handled.Add)) }
		late := Closing(Taking(time.Minute, nil))
		require.Error(t, tenure.Use(t.Context(), bounded(Then(tx.Resource(), late)), Nop))
		<-time.After(time.Hour)
		synctest.Wait()
		require.ErrorIs(t, tx.Exit, context.DeadlineExceeded)

		failing := Closing(tenuretest.Fail(ErrClose))
		for _, r := range []Res{Then(late, failing), tenure.Par2(late, failing, First), tenure.CloseTimeout(Then(late, failing), time.Hour)} {
			RequireAll(t, tenure.Use(t.Context(), bounded(r), Nop), ErrClose, context.DeadlineExceeded)
		}
		var s *scope.Scope
		RequireAll(t, tenure.Use(t.Context(), bounded(Into(&s, scope.New())), func(context.Context, int) error {
			return errors.Join(s.Spawn(Taking(time.Millisecond, ErrDied)), s.Spawn(Taking(time.Minute, ErrOther)))
		}), ErrDied, context.DeadlineExceeded)

		<-time.After(time.Hour)
		require.ErrorIs(t, handled.Err(), ErrOther)
		assert.NotErrorIs(t, handled.Err(), ErrDied, "the caller has had that")
	})
}

func TestTheDeadlineOfAScopeDoesNotOutliveItsRelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Witness
		s := UseOnce(t, tenure.CloseTimeout(scope.New(), time.Second))
		table := tenure.NewTable(func(int) Res { return w.Resource() }, tenure.WithScope(s))
		h := MustOpen(t, table.Get(1))
		require.NoError(t, table.Refresh(t.Context(), 1))
		<-time.After(time.Minute)
		synctest.Wait()
		_, bounded := w.CloseCtx.Deadline()
		assert.False(t, bounded)
		assert.NoError(t, h.Close())
	})
}

func TestAnOverrunReportsEachOfTwoEqualFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var handled testkit.Errors
		r := tenure.CloseTimeout(Then(slowToClose, Closing(tenuretest.Fail(ErrClose))), time.Second, tenure.WithErrorHandler(handled.Add))
		RequireAll(t, tenure.Use(t.Context(), r, Nop), ErrClose, context.DeadlineExceeded)
		<-time.After(2 * time.Hour)
		assert.Equal(t, []error{ErrClose}, handled.List())
	})
}
