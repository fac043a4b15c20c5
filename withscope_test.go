package tenure_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// An owned test has a scope to close, and a way to keep things warm in it.
type owned struct {
	*tenure.Handle[*scope.Scope]
	keep    func(res) res
	mock    *clock.Mock
	handled testkit.Errors
}

func eachOwned(t *testing.T, test func(*testing.T, *owned)) {
	for name, keep := range warmers {
		testkit.Bubble(t, name, func(t *testing.T) {
			o := &owned{Handle: open(t, scope.New()), mock: clock.NewMock()}
			o.keep = func(r res) res {
				return keep(r, tenure.WithScope(o.Value()), tenure.WithClock(o.mock), tenure.WithErrorHandler(o.handled.Add))
			}
			test(t, o)
		})
	}
}

func TestAClosingScopeFlushesWhatIsWarmAndReportsIt(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		conn, grant, _ := probes(t)
		conn.OnClose(taking(time.Second, errClose))
		grant.OnClose(taking(time.Second, errOther))
		once(t, o.keep(then(o.keep(conn.Resource()), grant.Resource())))
		requireAll(t, o.Close(), errClose, errOther)
		assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, conn.Events())
		assert.Empty(t, o.handled.List())
	})
}

func TestAHolderOutlivesTheScopeAndThenReleasesAtOnce(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		r := o.keep(p.Resource())
		once(t, r)
		h := open(t, r)
		require.NoError(t, o.Close())
		require.Equal(t, 1, p.Held())
		p.OnClose(tenuretest.Fail(errClose))
		require.ErrorIs(t, h.Close(), errClose)
		require.ErrorIs(t, tenure.Use(t.Context(), r, nop), errClose)
		assert.Equal(t, twiceInTurn, p.Events())
	})
}

func TestAClosingScopeAwaitsAbandonedOpens(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnOpen(taking(time.Hour, nil))
		p.OnClose(tenuretest.Fail(errClose))
		call(t.Context(), o.keep(o.keep(p.Resource()))).giveUp(t)
		require.ErrorIs(t, o.Close(), errClose)
		assert.Equal(t, twiceInTurn[:2], p.Events())
	})
}

func TestAClosingScopeAwaitsACloseInProgress(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnClose(taking(time.Hour, errClose))
		once(t, o.keep(p.Resource()))
		o.mock.Add(time.Minute)
		assert.ErrorIs(t, o.Close(), errClose)
	})
}

func TestAFailureBeforeTheScopeClosesGoesToTheHandler(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		p := tenuretest.NewProbe(t, "a")
		p.OnClose(tenuretest.Fail(errClose))
		once(t, o.keep(p.Resource()))
		tenuretest.Advance(o.mock, time.Minute)
		require.ErrorIs(t, o.handled.Err(), errClose)
		assert.NoError(t, o.Close())
	})
}

func TestATaskThatWaitsForSomethingWarmDoesNotBlockTheScope(t *testing.T) {
	eachOwned(t, func(t *testing.T, o *owned) {
		var m limit.Mutex
		once(t, o.keep(then(m.Permit(), one)))
		require.NoError(t, o.Value().Spawn(func(ctx context.Context) error { return tenure.Use(ctx, m.Permit(), nop) }))
		synctest.Wait()
		assert.NoError(t, o.Close())
	})
}
