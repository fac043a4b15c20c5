package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

type observerFunc func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event))

func (f observerFunc) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	return f(ctx, a)
}

type recorder struct {
	events      []string
	activations sync.Map // by name
}

func (r *recorder) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	r.activations.Store(a.Name(), a)
	return tagged(ctx, a.Name()), func(e tenure.Event) {
		r.events = append(r.events, fmt.Sprint(e.Kind, " ", e.Duration, " ", e.Err))
	}
}

func (r *recorder) activation(name string) *tenure.Activation {
	a, _ := r.activations.Load(name)
	return a.(*tenure.Activation)
}

func TestAnObserverSeesEachStepWithItsDuration(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rec recorder
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(func(ctx context.Context) error {
			assert.Equal(t, "db", ctx.Value(valueKey{}))
			return taking(time.Second, nil)(ctx)
		})
		p.OnClose(taking(4*time.Second, errClose))
		r, kill := mortal(p.Resource())
		r = tenure.Observe(r, "db", &rec)

		h := open(t, r)
		<-time.After(2 * time.Second)
		kill(errDied)
		<-time.After(time.Second)
		assert.Equal(t, 1, rec.activation("db").Holders())
		requireAll(t, h.Close(), errDied, errClose)
		assert.Zero(t, rec.activation("db").Holders())

		p.OnOpen(taking(time.Second, errOpen))
		require.ErrorIs(t, tenure.Use(t.Context(), r, nop), errOpen)
		p.OnOpen(goexit)
		require.ErrorIs(t, failure(r.Acquire(t.Context())), deferred.ErrGoexit)
		assert.Equal(t, []string{
			"opened 1s <nil>",
			"lost 2s tenure: resource lost: connection died",
			"closing 3s tenure: resource lost: connection died",
			"closed 4s close failed",
			"failed 1s open failed",
			"failed 0s tenure: function called runtime.Goexit",
		}, rec.events)
		assert.Equal(t, "EventKind(0)", tenure.EventKind(0).String())
	})
}

func TestAnActivationKnowsItsKeyItsHoldersAndWhatItIsInside(t *testing.T) {
	var rec recorder
	named := func(name string) res { return tenure.Observe(one, name, &rec) }
	conn := tenure.Shared(one, tenure.WithObserver("conn", &rec))
	grants := tenure.Memo(func(string) res { return then(conn, conn) }, tenure.WithObserver("grant", &rec))
	inside := func(name string) (names []string) {
		for outer := range rec.activation(name).Inside() {
			names = append(names, outer.Name())
		}
		return names
	}

	require.NoError(t, tenure.Use(t.Context(), named("server"), func(ctx context.Context, _ int) error {
		r := tenure.All(sequences["Do"](named("first"), one, named("second")), grants("k"), then(grants("k"), then(one, named("job"))))
		return tenure.Use(ctx, r, func(context.Context, []int) error {
			assert.Equal(t, 2, rec.activation("grant").Holders())
			return nil
		})
	}))
	assert.Equal(t, "k", rec.activation("grant").Key())
	assert.Nil(t, rec.activation("conn").Key())
	for name, want := range map[string][]string{
		"server": nil, "first": {"server"}, "second": {"first"}, "conn": nil, "grant": {"conn"}, "job": {"grant"},
	} {
		assert.Equal(t, want, inside(name), name)
	}
}

func TestABrokenObserverHarmsNeitherTheResourceNorOtherObservers(t *testing.T) {
	p := tenuretest.NewProbe(t, "a")
	var rec recorder
	var handled testkit.Errors
	all := tenure.Observers(
		observerFunc(func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event)) { panic("begin") }),
		observerFunc(func(context.Context, *tenure.Activation) (context.Context, func(tenure.Event)) { return nil, nil }),
		observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(tenure.Event) { panic("event") }
		}), &rec)
	once(t, tenure.Observe(p.Resource(), "db", all, tenure.WithErrorHandler(handled.Add)))
	assert.Len(t, rec.events, 3)
	assert.Len(t, handled.List(), 4)

	for _, fatal := range []tenure.EventKind{tenure.Opened, tenure.Closing, tenure.Closed} {
		exiting := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(e tenure.Event) {
				if e.Kind == fatal {
					_ = goexit(ctx)
				}
			}
		})
		r := tenure.Observe(p.Resource(), "db", exiting, tenure.WithErrorHandler(handled.Add))
		require.ErrorIs(t, failure(tenure.With(t.Context(), r, echo)), deferred.ErrGoexit)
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
		"a failure after a cancellation": {true, errOpen, false},
		"a status alone":                 {false, status, false},
		"text alone":                     {false, errors.New("upstream: context canceled"), false},
		"the error of another context":   {false, fmt.Errorf("dial: %w", context.Canceled), true},
	} {
		var got tenure.Event
		observer := observerFunc(func(ctx context.Context, _ *tenure.Activation) (context.Context, func(tenure.Event)) {
			return ctx, func(e tenure.Event) { got = e }
		})
		ctx, cancel := context.WithCancel(t.Context())
		_, err := tenure.Open(ctx, tenure.Observe(opening(func(context.Context) error {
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
