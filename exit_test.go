package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// handingBack is a resource whose close returns something made of its exit.
func handingBack(f func(exit error) error) res {
	return tenure.Bracket(func(context.Context) (int, error) { return 0, nil }, func(_ context.Context, _ int, exit error) error {
		if exit == nil {
			return nil
		}
		return f(exit)
	})
}

func TestACloseThatHandsBackItsExitHasNotFailed(t *testing.T) {
	wrap := func(exit error) error { return fmt.Errorf("tx: %w", exit) }
	for name, tx := range map[string]res{
		"as it is":     handingBack(func(exit error) error { return exit }),
		"joined":       handingBack(func(exit error) error { return errors.Join(exit, nil) }),
		"wrapped":      handingBack(wrap),
		"FromCallback": tenure.FromCallback(func(_ context.Context, use func(int) error) error { return wrap(use(0)) }),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			failing := tenure.Fail[int](errOpen)
			for range 40 {
				failing = then(tx, failing)
			}
			err := tenure.Use(t.Context(), failing, nop)
			require.ErrorIs(t, err, errOpen)
			assert.LessOrEqual(t, strings.Count(err.Error(), "open failed"), 41)
			assert.Equal(t, 1, once(t, tenure.Recover(failing, func(error) res { return one })))

			winner, loser, _ := probes(t)
			winner.OnOpen(taking(time.Second, nil))
			loser.OnOpen(taking(time.Minute, nil))
			once(t, tenure.Race(winner.Resource(), then(tx, loser.Resource())))
		})
	}
}

func TestWhatACloseAddsToItsExitIsKept(t *testing.T) {
	fallBack := func(tx res) error {
		return tenure.Use(t.Context(), tenure.Recover(then(tx, tenure.Fail[int](errOpen)), func(error) res { return one }), nop)
	}
	require.EqualError(t, fallBack(handingBack(func(exit error) error { return errors.Join(exit, errClose) })), "open failed\nclose failed")
	require.ErrorIs(t, fallBack(handingBack(func(exit error) error { return fmt.Errorf("%w, then %w", exit, errClose) })), errClose)

	noting := handingBack(func(exit error) error { return fmt.Errorf("%w, and the rollback was slow", exit) })
	assert.ErrorContains(t, tenure.Use(t.Context(), then(noting, tenure.Fail[int](errOpen)), nop), "rollback was slow")
}

func TestAHundredThousandClosesCanAllFail(t *testing.T) {
	n := testkit.Scale(100_000)
	r := tenure.New(func(context.Context) (int, error) { return 0, nil }, func(context.Context, int) error { return errClose })
	chain := one
	for range n {
		chain = then(r, chain)
	}
	assert.Equal(t, n, strings.Count(tenure.Use(t.Context(), chain, nop).Error(), "close failed"))
}

func TestAnInterruptionSparesEarlierContextsAndOpensNothingMore(t *testing.T) {
	for name, build := range map[string]func(first, rest res) res{
		"Bind": then[int, int, error],
		"Do with a value": func(first, rest res) res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(tagged(ctx, "span"), f, first)
				return tenure.Hold(ctx, f, rest)
			})
		},
		"Define with a value": func(first, rest res) res {
			return definedWith(then(first, rest), func(ctx context.Context) context.Context { return tagged(ctx, "span") })
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w witness
			p := tenuretest.NewProbe(t, "a")
			slow := tenure.Bind(one, func(int) res { <-time.After(time.Minute); return p.Resource() })
			require.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(build(w.resource(), slow), time.Second), nop), context.DeadlineExceeded)
			require.NoError(t, w.errAtClose)
			assert.Zero(t, p.Opens())

			ctx, cancel := context.WithCancelCause(t.Context())
			_ = tenure.Use(ctx, build(w.resource(), one), func(context.Context, int) error { cancel(errOther); return nil })
			synctest.Wait()
			assert.Same(t, errOther, context.Cause(w.ctx), "the caller's own cancellation still arrives")
			assert.Equal(t, name != "Bind", w.ctx.Value(valueKey{}) == "span")
		})
	}
}

func TestNestedUsesWhoseClosesWrapTheirExitStaySmall(t *testing.T) {
	tx := handingBack(func(exit error) error { return fmt.Errorf("tx: %w", exit) })
	var nest func(context.Context, int) error
	nest = func(ctx context.Context, depth int) error {
		if depth == 0 {
			return errBody
		}
		return tenure.Use(ctx, tx, func(ctx context.Context, _ int) error { return nest(ctx, depth-1) })
	}
	assert.Equal(t, 21, strings.Count(nest(t.Context(), 20).Error(), "body failed"))
}
