package service_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
	"github.com/tenure/tenure/tenuretest"
)

func TestAStopGoesStrictlyInReverseOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log []string
		var opened context.Context
		note := func(text string) tenuretest.Hook {
			return func(context.Context) error { <-time.After(time.Second); log = append(log, text); return nil }
		}
		worker := func(name string) part {
			return service.New(func(ctx context.Context) error {
				<-ctx.Done()
				return errors.Join(note(name+" returns")(ctx), ctx.Err())
			}, note("stop "+name))
		}
		db := hooked(func(ctx context.Context) error { opened = ctx; return nil }, func(ctx context.Context) error {
			deadline, _ := ctx.Deadline()
			assert.Equal(t, 21*time.Second, time.Until(deadline))
			return errors.Join(opened.Err(), note("close db")(ctx))
		})
		exit := errRun
		require.NoError(t, runFor(t, tenure.AllUnit(told(&exit), db, worker("a"), worker("b"))))
		require.NoError(t, exit)
		assert.Equal(t, []string{"stop b", "b returns", "stop a", "a returns", "close db"}, log)
	})
}

func TestAStopDuringTheStartIsNoFailureButNoSuccessEither(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var exit error
		require.NoError(t, runFor(t, tenure.AllUnit(told(&exit), hooked(untilCancelled, succeed))))
		require.ErrorIs(t, exit, context.Canceled)
		require.NoError(t, service.Run(testkit.Dead(), hooked(tenuretest.Panic("opened"), succeed)))
		assert.Same(t, errRun, runFor(t, hooked(tenuretest.Fail(errRun), succeed)))
	})
}

type file struct{}

func (*file) Close() error { return hang(context.Background()) }

func TestWhatHoldsUpTheStopIsNamed(t *testing.T) {
	stuck := tenure.Ignore(tenure.FromCloser(func(context.Context) (*file, error) { return new(file), nil }))
	inScope := func(f func(*scope.Scope) error) part {
		return tenure.Bind(scope.New(), func(s *scope.Scope) part { return hooked(func(context.Context) error { return f(s) }, succeed) })
	}
	lingering := func(d time.Duration) part {
		return inScope(func(s *scope.Scope) error {
			return tenure.Use(context.Background(), tenure.Shared(stuck, tenure.WithLinger(d), tenure.WithScope(s)), func(context.Context, tenure.Unit) error { return nil })
		})
	}
	const method, function = `service_test.\(\*file\).Close at run_test.go:\d+`, `service_test.hang at service_test.go:\d+`
	for name, c := range map[string]struct {
		r    part
		want string
	}{
		"a method":        {stuck, method},
		"observed":        {tenure.Observe(stuck, "journal", tenure.Observers()), method + ` \(in "journal"\)`},
		"parallel closes": {tenure.Ignore(tenure.ParAll(stuck, stuck)), method + ", " + method},
		"a stop":          {service.New(untilCancelled, hang), function},
		"a run":           {service.New(hang, nil), function},
		"a scope":         {inScope(func(s *scope.Scope) error { return s.Spawn(untilCancelled) }), `the tasks of a scope .*Scope.Stop`},
		"a flushed close": {lingering(time.Hour), method},
		"an earlier one":  {lingering(time.Second), method},
		"CloseTimeout":    {tenure.CloseTimeout(stuck, time.Minute), method},
		"an unwind":       {tenure.AllUnit(stuck, hooked(untilCancelled, succeed)), method + ": context deadline exceeded$"},
		"an open":         {hooked(hang, succeed), "the start has not ended"},
		"a failed start":  {tenure.AllUnit(stuck, tenure.Fail[tenure.Unit](errRun)), "^run failed\n.*" + method},
		"a failed Hold": {tenure.Do(func(ctx context.Context, f *tenure.Frame) (tenure.Unit, error) {
			return tenure.Hold(ctx, f, tenure.AllUnit(stuck, tenure.Fail[tenure.Unit](errRun)))
		}), "^run failed\n.*" + method},
		"a failed close": {tenure.Ignore(tenure.ParAll(stuck, hooked(succeed, tenuretest.Fail(errStop)))), "^stop failed\n.*" + method},
		"a loss":         {tenure.AllUnit(stuck, service.New(tenuretest.Fail(errRun), nil)), "^tenure: resource lost: run failed\n.*" + method},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			testkit.Logged(t)
			start := time.Now()
			err := runFor(t, c.r, service.WithGrace(5*time.Second))
			require.LessOrEqual(t, time.Since(start), 65*time.Second)
			require.ErrorIs(t, err, context.DeadlineExceeded)
			assert.Regexp(t, c.want, err.Error())
			<-time.After(3 * time.Hour)
		})
	}
}

func TestTheGraceRunsOnTheClockAndALateFailureIsLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged, mock := testkit.Logged(t), clock.NewMock()
		r := hooked(succeed, func(ctx context.Context) error { tenuretest.Advance(mock, 25*time.Second); return hang(ctx) })
		require.ErrorContains(t, runFor(t, r, service.WithClock(mock)), "service.Run: not closed within 25s")
		<-time.After(2 * time.Hour)
		assert.Equal(t, []error{errStop}, logged.List())
	})
}

func TestAStepThatOverrunsStopsTheStart(t *testing.T) {
	slow := hooked(succeed, func(context.Context) error { <-time.After(30 * time.Second); return nil })
	primary, nothing := tenure.AllUnit(slow, tenure.Fail[tenure.Unit](errRun)), tenure.AllUnit[error]()
	for name, step := range map[string]part{
		"Fallback": tenure.Fallback(primary, func(error) part { return nothing }),
		"Retry":    tenure.Retry(primary, tenure.RetryPolicy{Backoff: tenure.Exponential(9, 0, 0)}),
		"Do": tenure.Do(func(ctx context.Context, f *tenure.Frame) (tenure.Unit, error) {
			_, _ = tenure.Hold(ctx, f, primary)
			return tenure.Unit{}, nil
		}),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			logged, db, server := testkit.Logged(t), tenuretest.NewProbe(t, "db"), tenuretest.NewProbe(t, "server")
			err := service.Run(context.Background(), tenure.AllUnit(tenure.Ignore(db.Resource()), step, tenure.Ignore(server.Resource())))
			require.ErrorIs(t, err, errRun)
			require.ErrorIs(t, err, context.DeadlineExceeded)
			<-time.After(time.Hour)
			assert.Equal(t, []string{"open db 1", "close db 1"}, db.Events())
			assert.Empty(t, server.Events())
			assert.Empty(t, logged.List())
		})
	}
}

// opensIn is a part whose open takes d, even if it is cancelled.
func opensIn(d time.Duration, release func(context.Context) error) part {
	return hooked(func(context.Context) error { <-time.After(d); return nil }, release)
}

func TestTheSlowCloseOfALoserDoesNotStopAHealthyProgram(t *testing.T) {
	slowClose := func(ctx context.Context) error { <-time.After(30 * time.Second); return ctx.Err() }
	refused := hooked(tenuretest.Fail(errRun), succeed)
	for name, loser := range map[string]part{
		"it opens too late":        opensIn(2*time.Second, slowClose),
		"it is cancelled part way": tenure.AllUnit(opensIn(0, slowClose), hooked(untilCancelled, succeed)),
		"it is in a race itself":   tenure.Race(tenure.AllUnit(opensIn(0, slowClose), hooked(untilCancelled, succeed))),
		"it has a CloseTimeout":    tenure.CloseTimeout(tenure.AllUnit(opensIn(0, slowClose), hooked(untilCancelled, succeed)), time.Minute),
		"it fails before the win":  tenure.AllUnit(opensIn(0, slowClose), refused),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			logged := testkit.Logged(t)
			ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
			defer cancel()
			require.NoError(t, service.Run(ctx, tenure.Race(loser, opensIn(time.Second, succeed))))
			assert.Error(t, ctx.Err(), "it ran until it was stopped")
			assert.Empty(t, logged.List())
		})
	}
}

func TestALoserThatIsStillClosingAtTheStopIsNamedWhenTheGracePasses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged, db, began := testkit.Logged(t), tenuretest.NewProbe(t, "db"), time.Now()
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		err := service.Run(ctx, tenure.AllUnit(tenure.Ignore(db.Resource()), tenure.Race(opensIn(time.Second, hang), opensIn(time.Millisecond, succeed))))
		require.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorContains(t, err, "the losers of a Race")
		assert.Equal(t, time.Minute+25*time.Second, time.Since(began))
		<-time.After(2 * time.Hour)
		assert.Zero(t, db.Held())
		assert.Equal(t, []error{errStop}, logged.List())
	})
}

func TestAStopBetweenRetriesIsCleanAndTheLastFailureIsLogged(t *testing.T) {
	retried := tenure.Retry(hooked(tenuretest.Fail(errRun), succeed), tenure.RetryPolicy{Backoff: tenure.Exponential(99, time.Hour, time.Hour)})
	for name, r := range map[string]part{
		"alone":    retried,
		"parallel": tenure.Ignore(tenure.ParAll(retried, hooked(untilCancelled, succeed))),
		"wrapped in Do": tenure.Do(func(ctx context.Context, f *tenure.Frame) (tenure.Unit, error) {
			_, err := tenure.Hold(ctx, f, retried)
			return tenure.Unit{}, fmt.Errorf("database: %w", err)
		}),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			logged := testkit.Logged(t)
			require.NoError(t, runFor(t, r))
			require.Len(t, logged.List(), 1)
			assert.ErrorIs(t, logged.Err(), errRun)
		})
	}
}

func TestAStopHidesNoFailedCloseAndNoStartThatHadFailed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		logged := testkit.Logged(t)
		require.ErrorIs(t, runFor(t, tenure.AllUnit(hooked(succeed, tenuretest.Fail(errStop)), hooked(untilCancelled, succeed))), errStop)

		slow := hooked(succeed, func(context.Context) error { <-time.After(10 * time.Second); return nil })
		failing := hooked(func(context.Context) error { <-time.After(55 * time.Second); return errRun }, succeed)
		require.ErrorIs(t, runFor(t, tenure.Ignore(tenure.ParAll(tenure.AllUnit(slow, failing), slow))), errRun)
		assert.Empty(t, logged.List())
	})
}

// errorList cannot be compared with ==.
type errorList []string

func (e errorList) Error() string { return strings.Join(e, ", ") }

func TestEachFailureIsReportedOnceHoweverItCompares(t *testing.T) {
	for kind, failure := range map[string]error{"a sentinel": errors.New("disk full"), "uncomparable": errorList{"disk full"}} {
		slowly := func(err error) part {
			return hooked(succeed, func(context.Context) error { <-time.After(time.Hour); return err })
		}
		badClose, badStart := hooked(succeed, tenuretest.Fail(failure)), tenure.AllUnit(slowly(nil), tenure.Fail[tenure.Unit](failure))
		flushed := tenure.Bind(scope.New(), func(s *scope.Scope) part {
			return tenure.AllUnit(tenure.DelayedRelease(badClose, time.Hour, tenure.WithScope(s)), tenure.DelayedRelease(slowly(failure), time.Hour, tenure.WithScope(s)))
		})
		for name, c := range map[string]struct {
			r                part
			returned, logged int
		}{
			"a failed start": {badStart, 1, 0},
			"a failed Hold": {tenure.Do(func(ctx context.Context, f *tenure.Frame) (tenure.Unit, error) {
				_, err := tenure.Hold(ctx, f, badStart)
				return tenure.Unit{}, fmt.Errorf("starting: %w", err)
			}), 1, 0},
			"a failed start and its rollback": {tenure.AllUnit(slowly(failure), badClose, tenure.Fail[tenure.Unit](failure)), 2, 1},
			"closes in order":                 {tenure.AllUnit(slowly(failure), badClose, badClose), 2, 1},
			"closes side by side":             {tenure.Ignore(tenure.ParAll(slowly(failure), badClose, slowly(failure))), 1, 2},
			"under CloseTimeout":              {tenure.CloseTimeout(tenure.AllUnit(slowly(failure), badClose), time.Minute), 1, 1},
			"flushed by a scope":              {flushed, 1, 1},
		} {
			testkit.Bubble(t, kind+" in "+name, func(t *testing.T) {
				logged := testkit.Logged(t)
				err := runFor(t, c.r)
				<-time.After(3 * time.Hour)
				assert.Equal(t, c.returned, strings.Count(err.Error(), "disk full"), err)
				assert.Equal(t, c.logged, strings.Count(fmt.Sprint(logged.Err()), "disk full"), logged.Err())
				assert.NotErrorIs(t, logged.Err(), context.DeadlineExceeded)
			})
		}
	}
}

// endedWithoutErr is a context whose Err stays nil after Done has closed, as that of fasthttp can.
type endedWithoutErr struct{ context.Context }

func (endedWithoutErr) Err() error    { return nil }
func (endedWithoutErr) Value(any) any { return nil }

func TestRunStopsWhenDoneClosesWhateverErrSays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		require.NoError(t, service.Run(endedWithoutErr{ctx}, service.New(untilCancelled, nil)))
		assert.NoError(t, service.Run(endedWithoutErr{ctx}, hooked(tenuretest.Panic("opened"), succeed)))
	})
}

func TestAContextFromOutsideABubbleDoesNotStopItsClock(t *testing.T) {
	ctx := t.Context()
	_ = ctx.Done() // makes the channel, outside the bubble
	synctest.Test(t, func(t *testing.T) {
		failing := service.New(func(context.Context) error { <-time.After(time.Minute); return errRun }, nil)
		assert.ErrorIs(t, service.Run(ctx, failing), errRun)
	})
}
