package service_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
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

func TestMisuseNamesItsCause(t *testing.T) {
	require.ErrorContains(t, service.Run(t.Context(), part{}), "zero Resource")
	for message, misuse := range map[string]func(){
		"service.New: nil run function":                    func() { service.New(nil, nil) },
		"service.HTTP: nil server":                         func() { service.HTTP(nil) },
		"service.HTTPOn: nil listen function":              func() { service.HTTPOn(nil, new(http.Server)) },
		"service.HTTPOn: nil server":                       func() { service.HTTPOn(on(nil), nil) },
		"service.Serve: nil listen function":               func() { service.Serve(nil, acceptAll, nil) },
		"service.Serve: nil serve function":                func() { service.Serve(on(nil), nil, nil) },
		"service.UntilStop: nil handler":                   func() { service.UntilStop(nil) },
		"service.WithGrace: the duration must be positive": func() { service.WithGrace(0) },
		"service.WithClock: nil clock":                     func() { service.WithClock(nil) },
		"service.Run: zero Option":                         func() { _ = service.Run(t.Context(), part{}, service.Option{}) },
	} {
		assert.PanicsWithValue(t, message, misuse)
	}
}

func TestAServiceThatStartsItsSuccessorKeepsNoChainOfContexts(t *testing.T) {
	contexts := make(chan context.Context)
	r := service.New(func(ctx context.Context) error { contexts <- ctx; return untilCancelled(ctx) }, nil)
	current, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	before := testkit.Heap()
	for range 2000 {
		next, err := tenure.Open(<-contexts, r)
		require.NoError(t, err)
		require.NoError(t, current.Close())
		current = next
	}
	last := <-contexts
	assert.Less(t, testkit.Heap()-before, int64(100_000))
	require.NoError(t, current.Close())
	assert.Error(t, last.Err())
}
