package service_test

import (
	"context"
	"errors"
	"net/http"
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

type part = tenure.Resource[tenure.Unit, error]

var errRun, errStop = errors.New("run failed"), errors.New("stop failed")

func untilCancelled(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func hang(context.Context) error {
	<-time.After(time.Hour)
	return errStop
}

// told is a part that records the exit of its close.
func told(exit *error) part {
	return tenure.Bracket(func(context.Context) (tenure.Unit, error) { return tenure.Unit{}, nil },
		func(_ context.Context, _ tenure.Unit, err error) error { *exit = err; return nil })
}

func hooked(open, close tenuretest.Hook) part {
	return tenure.New(func(ctx context.Context) (tenure.Unit, error) { return tenure.Unit{}, open(ctx) },
		func(ctx context.Context, _ tenure.Unit) error { return close(ctx) })
}

var succeed = tenuretest.Fail(nil)

// runFor asks r to stop after a minute.
func runFor(t *testing.T, r part, opts ...service.Option) error {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	return service.Run(ctx, r, opts...)
}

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

func TestHowRunEnds(t *testing.T) {
	after := func(err error) tenuretest.Hook { return func(ctx context.Context) error { <-ctx.Done(); return err } }
	for name, c := range map[string]struct {
		run, stop tenuretest.Hook
		want      string
	}{
		"cancelled":          {untilCancelled, nil, ""},
		"closed by its stop": {after(http.ErrServerClosed), succeed, ""},
		"closed by nobody":   {after(http.ErrServerClosed), nil, "http: Server closed"},
		"a final error":      {after(errRun), nil, "run failed"},
		"a failed stop":      {after(errRun), tenuretest.Fail(errStop), "stop failed\nrun failed"},
		"too early":          {succeed, nil, "tenure: resource lost: service: run returned before it was asked to stop"},
		"failing":            {tenuretest.Fail(errRun), succeed, "tenure: resource lost: run failed"},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var exit error
			err := runFor(t, tenure.AllUnit(told(&exit), service.New(c.run, c.stop)))
			if c.want == "" {
				assert.NoError(t, errors.Join(err, exit))
			} else {
				require.EqualError(t, err, c.want)
				assert.EqualError(t, exit, c.want)
			}
		})
	}
}

func TestRunMayCloseItsOwnHandle(t *testing.T) {
	handle, closed := make(chan *tenure.Handle[tenure.Unit]), make(chan error)
	h, err := tenure.Open(t.Context(), service.New(func(context.Context) error { closed <- (<-handle).Close(); return nil }, nil))
	require.NoError(t, err)
	handle <- h
	assert.NoError(t, <-closed)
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
	const method, function = `service_test.\(\*file\).Close at service_test.go:\d+`, `service_test.hang at service_test.go:\d+`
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

func TestMisuseNamesItsCause(t *testing.T) {
	require.ErrorContains(t, service.Run(t.Context(), part{}), "zero Resource")
	for message, misuse := range map[string]func(){
		"service.New: nil run function":                    func() { service.New(nil, nil) },
		"service.HTTP: nil server":                         func() { service.HTTP(nil) },
		"service.WithGrace: the duration must be positive": func() { service.WithGrace(0) },
		"service.WithClock: nil clock":                     func() { service.WithClock(nil) },
		"service.Run: zero Option":                         func() { _ = service.Run(t.Context(), part{}, service.Option{}) },
	} {
		assert.PanicsWithValue(t, message, misuse)
	}
}
