package refresh_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// A replaced is a table with a holder of its first value, which a background refresh has replaced. Each close
// takes a second, and that of the first value fails.
type replaced struct {
	*tenure.Table[int, int, error]
	old     *tenure.Handle[int]
	kill    func(error)
	handled testkit.Errors
}

func newReplaced(t *testing.T, refreshTakes time.Duration, opts ...tenure.Option) *replaced {
	r := new(replaced)
	_, numbers := newIssuer(map[int]tenuretest.Hook{2: Taking(refreshTakes, nil)})
	first, kill := Mortal(Closing(Taking(time.Second, ErrClose)))
	token := ValidFor(time.Hour, tenure.Bind(numbers, func(n int) Res {
		if n == 1 {
			return first
		}
		return Closing(Taking(time.Second, nil))
	}))
	r.Table, r.kill = tableOf(token, append(kept(t, 30*time.Second, tenure.WithErrorHandler(r.handled.Add)), opts...)...), kill
	r.old = MustOpen(t, r.Get(0))
	steadily(t, 61*time.Minute, r.Get(0))
	require.EqualValues(t, 1, r.Stats().Refreshes)
	return r
}

func TestARequestThatOutlastsABackgroundRefreshDoesNotGetTheErrorOfTheClose(t *testing.T) {
	for name, refreshTakes := range map[string]time.Duration{"in time": 0, "after the expiry": 40 * time.Second} {
		testkit.Bubble(t, name, func(t *testing.T) {
			r := newReplaced(t, refreshTakes)
			start := time.Now()
			require.NoError(t, r.old.Close())
			require.Zero(t, time.Since(start))
			<-time.After(2 * time.Second)
			assert.Equal(t, []error{ErrClose}, r.handled.List())
		})
	}
}

func TestTheCloseOfAReplacedValueIsToldHowItsLastUseEnded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Witness
		tb := tableOf(One, kept(t, time.Minute, tenure.WithMaxAge(time.Hour))...)
		require.Same(t, ErrBody, tenure.Use(Tagged(t.Context(), "last"), tb.GetWith(0, w.Resource()), func(context.Context, int) error {
			steadily(t, time.Hour, tb.GetWith(0, One))
			return ErrBody
		}))
		synctest.Wait()
		assert.Equal(t, []any{ErrBody, "last"}, []any{w.Exit, w.CloseCtx.Value(ValueKey{})})
	})
}

func TestTheLastHolderStillClosesAReplacedValue(t *testing.T) {
	testkit.Bubble(t, "without a linger", func(t *testing.T) {
		assert.ErrorIs(t, newReplaced(t, 0, tenure.WithLinger(0)).old.Close(), ErrClose)
	})
	testkit.Bubble(t, "that is lost", func(t *testing.T) {
		r := newReplaced(t, 0)
		r.kill(ErrDied)
		RequireAll(t, r.old.Close(), ErrDied, ErrClose)
	})
	testkit.Bubble(t, "after the scope", func(t *testing.T) {
		owner := MustOpen(t, scope.New())
		r := newReplaced(t, 0, tenure.WithScope(owner.Value()))
		require.NoError(t, owner.Close())
		assert.ErrorIs(t, r.old.Close(), ErrClose)
	})
}

func TestTheScopeWaitsForTheCloseOfAReplacedValue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		owner := MustOpen(t, scope.New())
		require.NoError(t, newReplaced(t, 0, tenure.WithScope(owner.Value())).old.Close())
		assert.ErrorIs(t, owner.Close(), ErrClose)
	})
}

func TestTheLastHolderClosesAValueThatTheProgramHasRetired(t *testing.T) {
	type table = tenure.Table[int, int, error]
	for name, retire := range map[string]func(context.Context, *table) error{
		"Refresh":    func(ctx context.Context, tb *table) error { return tb.Refresh(ctx, 0) },
		"Invalidate": func(_ context.Context, tb *table) error { tb.Invalidate(0); return nil },
		"InvalidateIf, during a background refresh": func(ctx context.Context, tb *table) error {
			<-time.After(59 * time.Minute)
			err := tenure.Use(ctx, tb.GetWith(0, Slow(time.Second)), Nop)
			tb.InvalidateIf(0, func(int) bool { return true })
			<-time.After(2 * time.Minute)
			return err
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			tb := tableOf(tenure.Bind(counting(), func(n int) Res { return Closing(tenuretest.Fail(map[int]error{1: ErrClose}[n])) }),
				kept(t, time.Minute, tenure.WithMaxAge(time.Hour))...)
			assert.Same(t, ErrClose, tenure.Use(t.Context(), tb.Get(0), func(ctx context.Context, _ int) error { return retire(ctx, tb) }))
		})
	}
}

func TestOneCallerMayWaitForTheRoomOfAReplacedValueEvenWithFailFast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newReplaced(t, 0, tenure.WithCapacity(2), tenure.WithFailFast())
		defer MustOpen(t, r.Get(0)).Close()
		require.NoError(t, r.old.Close())
		next := Call(t.Context(), r.Get(1))
		require.ErrorIs(t, tenure.Use(t.Context(), r.Get(2), Nop), limit.ErrFull)
		next.Finish(t)
	})
}
