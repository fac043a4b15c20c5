package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// handingBack is a resource whose close returns something made of its exit.
func handingBack(f func(exit error) error) Res {
	return tenure.Bracket(func(context.Context) (int, error) { return 0, nil }, func(_ context.Context, _ int, exit error) error {
		if exit == nil {
			return nil
		}
		return f(exit)
	})
}

func TestACloseThatHandsBackItsExitHasNotFailed(t *testing.T) {
	wrap := func(exit error) error { return fmt.Errorf("tx: %w", exit) }
	for name, tx := range map[string]Res{
		"as it is":     handingBack(func(exit error) error { return exit }),
		"joined":       handingBack(func(exit error) error { return errors.Join(exit, nil) }),
		"wrapped":      handingBack(wrap),
		"FromCallback": tenure.FromCallback(func(_ context.Context, use func(int) error) error { return wrap(use(0)) }),
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			failing := tenure.Fail[int](ErrOpen)
			for range 40 {
				failing = Then(tx, failing)
			}
			err := tenure.Use(t.Context(), failing, Nop)
			require.ErrorIs(t, err, ErrOpen)
			assert.LessOrEqual(t, strings.Count(err.Error(), "open failed"), 41)
			assert.Equal(t, 1, UseOnce(t, tenure.Recover(failing, func(error) Res { return One })))

			winner, loser, _ := Probes(t)
			winner.OnOpen(Taking(time.Second, nil))
			loser.OnOpen(Taking(time.Minute, nil))
			UseOnce(t, tenure.Race(winner.Resource(), Then(tx, loser.Resource())))
		})
	}
}

func TestWhatACloseAddsToItsExitIsKept(t *testing.T) {
	fallBack := func(tx Res) error {
		return tenure.Use(t.Context(), tenure.Recover(Then(tx, tenure.Fail[int](ErrOpen)), func(error) Res { return One }), Nop)
	}
	require.EqualError(t, fallBack(handingBack(func(exit error) error { return errors.Join(exit, ErrClose) })), "open failed\nclose failed")
	require.ErrorIs(t, fallBack(handingBack(func(exit error) error { return fmt.Errorf("%w, then %w", exit, ErrClose) })), ErrClose)

	noting := handingBack(func(exit error) error { return fmt.Errorf("%w, and the rollback was slow", exit) })
	assert.ErrorContains(t, tenure.Use(t.Context(), Then(noting, tenure.Fail[int](ErrOpen)), Nop), "rollback was slow")
}

func TestAHundredThousandClosesCanAllFail(t *testing.T) {
	n := testkit.Scale(100_000)
	r := tenure.New(func(context.Context) (int, error) { return 0, nil }, func(context.Context, int) error { return ErrClose })
	chain := One
	for range n {
		chain = Then(r, chain)
	}
	assert.Equal(t, n, strings.Count(tenure.Use(t.Context(), chain, Nop).Error(), "close failed"))
}

func TestAnInterruptionSparesEarlierContextsAndOpensNothingMore(t *testing.T) {
	for name, build := range map[string]func(first, rest Res) Res{
		"Bind": Then[int, int, error],
		"Do with a value": func(first, rest Res) Res {
			return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
				_, _ = tenure.Hold(Tagged(ctx, "span"), f, first)
				return tenure.Hold(ctx, f, rest)
			})
		},
		"Define with a value": func(first, rest Res) Res {
			return DefinedWith(Then(first, rest), func(ctx context.Context) context.Context { return Tagged(ctx, "span") })
		},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			var w Witness
			p := tenuretest.NewProbe(t, "a")
			slow := tenure.Bind(One, func(int) Res { <-time.After(time.Minute); return p.Resource() })
			require.ErrorIs(t, tenure.Use(t.Context(), tenure.Timeout(build(w.Resource(), slow), time.Second), Nop), context.DeadlineExceeded)
			require.NoError(t, w.ErrAtClose)
			assert.Zero(t, p.Opens())

			ctx, cancel := context.WithCancelCause(t.Context())
			_ = tenure.Use(ctx, build(w.Resource(), One), func(context.Context, int) error { cancel(ErrOther); return nil })
			synctest.Wait()
			assert.Same(t, ErrOther, context.Cause(w.Ctx), "the caller's own cancellation still arrives")
			assert.Equal(t, name != "Bind", w.Ctx.Value(ValueKey{}) == "span")
		})
	}
}

func TestNestedUsesWhoseClosesWrapTheirExitStaySmall(t *testing.T) {
	tx := handingBack(func(exit error) error { return fmt.Errorf("tx: %w", exit) })
	var nest func(context.Context, int) error
	nest = func(ctx context.Context, depth int) error {
		if depth == 0 {
			return ErrBody
		}
		return tenure.Use(ctx, tx, func(ctx context.Context, _ int) error { return nest(ctx, depth-1) })
	}
	assert.Equal(t, 21, strings.Count(nest(t.Context(), 20).Error(), "body failed"))
}
