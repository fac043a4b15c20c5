package sharing_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// An owned test has a scope to close, and a way to keep things warm in it.
type owned struct {
	*tenure.Handle[*scope.Scope]
	keep    func(Res) Res
	mock    *clock.Mock
	handled testkit.Errors
}

func eachOwned(t *testing.T, test func(*testing.T, *owned)) {
	for name, keep := range Warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			o := &owned{Handle: MustOpen(t, scope.New()), mock: clock.NewMock()}
			o.keep = func(r Res) Res {
				return keep(r, tenure.WithScope(o.Value()), tenure.WithClock(o.mock), tenure.WithErrorHandler(o.handled.Add))
			}
			test(t, o)
		})
	}
}

func TestAClosingScopeFlushesWhatIsWarmAndReportsIt(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		conn, grant, _ := Probes(t)
		conn.OnClose(Taking(time.Second, ErrClose))
		grant.OnClose(Taking(time.Second, ErrOther))
		UseOnce(t, o.keep(Then(o.keep(conn.Resource()), grant.Resource())))
		RequireAll(t, o.Close(), ErrClose, ErrOther)
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, conn.Events())
		assert.Empty(t, o.handled.List())
	})
}

func TestAHolderOutlivesTheScopeAndThenReleasesAtOnce(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		r := o.keep(p.Resource())
		UseOnce(t, r)
		h := MustOpen(t, r)
		require.NoError(t, o.Close())
		require.Equal(t, 1, p.Held())
		p.OnClose(tenuretest.Fail(ErrClose))
		require.ErrorIs(t, h.Close(), ErrClose)
		require.ErrorIs(t, tenure.Use(t.Context(), r, Nop), ErrClose)
		assert.Equal(t, TwiceInTurn, p.Events())
	})
}

func TestAClosingScopeAwaitsAbandonedOpens(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(Taking(time.Hour, nil))
		p.OnClose(tenuretest.Fail(ErrClose))
		Call(t.Context(), o.keep(o.keep(p.Resource()))).GiveUp(t)
		require.ErrorIs(t, o.Close(), ErrClose)
		assert.Equal(t, TwiceInTurn[:2], p.Events())
	})
}

func TestAClosingScopeAwaitsACloseInProgress(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnClose(Taking(time.Hour, ErrClose))
		UseOnce(t, o.keep(p.Resource()))
		o.mock.Add(time.Minute)
		assert.ErrorIs(t, o.Close(), ErrClose)
	})
}

func TestAFailureBeforeTheScopeClosesGoesToTheHandler(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnClose(tenuretest.Fail(ErrClose))
		UseOnce(t, o.keep(p.Resource()))
		tenuretest.Advance(o.mock, time.Minute)
		require.ErrorIs(t, o.handled.Err(), ErrClose)
		assert.NoError(t, o.Close())
	})
}

func TestATaskThatWaitsForSomethingWarmDoesNotBlockTheScope(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		var m limit.Mutex
		UseOnce(t, o.keep(Then(m.Permit(), One)))
		require.NoError(t, o.Value().Spawn(func(ctx context.Context) error { return tenure.Use(ctx, m.Permit(), Nop) }))
		synctest.Wait()
		assert.NoError(t, o.Close())
	})
}
