package compose_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

type observerFunc func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event))

func (f observerFunc) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	return f(ctx, a)
}

func TestAnObserverSeesEachStepWithItsDuration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rec Recorder
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(func(ctx context.Context) error {
			assert.Equal(t, "db", ctx.Value(ValueKey{}))
			return Taking(time.Second, nil)(ctx)
		})
		p.OnClose(Taking(4*time.Second, ErrClose))
		r, kill := Mortal(p.Resource())
		r = tenure.Observe(r, "db", &rec)

		h := MustOpen(t, r)
		<-time.After(2 * time.Second)
		kill(ErrDied)
		<-time.After(time.Second)
		assert.Equal(t, 1, rec.Activation("db").Holders())
		RequireAll(t, h.Close(), ErrDied, ErrClose)
		assert.Zero(t, rec.Activation("db").Holders())

		p.OnOpen(Taking(time.Second, ErrOpen))
		require.ErrorIs(t, tenure.Use(t.Context(), r, Nop), ErrOpen)
		p.OnOpen(Goexit)
		require.ErrorIs(t, FailureOf(r.Acquire(t.Context())), deferred.ErrGoexit)
		assert.Equal(t, []string{
			"opened 1s <nil>",
			"lost 2s tenure: resource lost: connection died",
			"closing 3s tenure: resource lost: connection died",
			"closed 4s close failed",
			"failed 1s open failed",
			"failed 0s tenure: function called runtime.Goexit",
		}, rec.Events)
		assert.Equal(t, "EventKind(0)", tenure.EventKind(0).String())
	})
}

func TestAnActivationKnowsItsKeyItsHoldersAndWhatItIsInside(t *testing.T) {
	var rec Recorder
	named := func(name string) Res { return tenure.Observe(One, name, &rec) }
	conn := tenure.Shared(One, tenure.WithObserver("conn", &rec))
	grants := tenure.Memo(func(string) Res { return Then(conn, conn) }, tenure.WithObserver("grant", &rec))
	inside := func(name string) (names []string) {
		for outer := range rec.Activation(name).Inside() {
			names = append(names, outer.Name())
		}
		return names
	}

	require.NoError(t, tenure.Use(t.Context(), named("server"), func(ctx context.Context, _ int) error {
		r := tenure.All(sequences["Do"](named("first"), One, named("second")), grants("k"), Then(grants("k"), Then(One, named("job"))))
		return tenure.Use(ctx, r, func(context.Context, []int) error {
			assert.Equal(t, 2, rec.Activation("grant").Holders())
			return nil
		})
	}))
	assert.Equal(t, "k", rec.Activation("grant").Key())
	assert.Nil(t, rec.Activation("conn").Key())
	for name, want := range map[string][]string{
		"server": nil, "first": {"server"}, "second": {"first"}, "conn": nil, "grant": {"conn"}, "job": {"grant"},
	} {
		assert.Equal(t, want, inside(name), name)
	}
}

func TestABrokenObserverHarmsNeitherTheResourceNorOtherObservers(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	var rec Recorder
	var handled testkit.Errors
	all := tenure.Observers(
		observerFunc(func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event)) { panic("begin") }),
		observerFunc(func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event)) { return nil, nil }),
		observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(tenure.Event) { panic("event") }
		}), &rec)
	UseOnce(t, tenure.Observe(p.Resource(), "db", all, tenure.WithErrorHandler(handled.Add)))
	assert.Len(t, rec.Events, 3)
	assert.Len(t, handled.List(), 4)

	for _, fatal := range []tenure.EventKind{tenure.Opened, tenure.Closing, tenure.Closed} {
		exiting := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(e tenure.Event) {
				if e.Kind == fatal {
					_ = Goexit(ctx)
				}
			}
		})
		r := tenure.Observe(p.Resource(), "db", exiting, tenure.WithErrorHandler(handled.Add))
		require.ErrorIs(t, FailureOf(tenure.With(t.Context(), r, Echo)), deferred.ErrGoexit)
		require.Zero(t, p.Held())
	}
}

func TestAFailedOpenIsCanceledOnlyIfAContextSaysSo(t *testing.T) {
	status := errors.New("rpc error: code = Canceled desc = the server gave up")
	for name, c := range map[string]struct {
		cancels bool
		err     error
		want    bool
	}{
		"a status after a cancellation":  {true, status, true},
		"a failure after a cancellation": {true, ErrOpen, false},
		"a status alone":                 {false, status, false},
		"text alone":                     {false, errors.New("upstream: context canceled"), false},
		"the error of another context":   {false, fmt.Errorf("dial: %w", context.Canceled), true},
	} {
		var got tenure.Event
		observer := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(e tenure.Event) { got = e }
		})
		ctx, cancel := context.WithCancel(t.Context())
		_, err := tenure.Open(ctx, tenure.Observe(Opening(func(context.Context) error {
			if c.cancels {
				cancel()
			}
			return c.err
		}), "db", observer))
		cancel()
		require.ErrorIs(t, err, c.err, name)
		assert.Equal(t, c.want, got.Canceled, name)
	}
}
