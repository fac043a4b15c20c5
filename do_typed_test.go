package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

// reasons is a refusal that is no error, and cannot be compared.
type reasons []string

type reasonsFrame = tenure.TypedFrame[reasons]

var unpaid = reasons{"unpaid"}

// failingTyped is a DoTyped that holds base, and then returns the error of f.
func failingTyped[E any](base res, f func(context.Context, *tenure.TypedFrame[E]) error) tenure.Resource[int, E] {
	return tenure.DoTyped(func(ctx context.Context, frame *tenure.TypedFrame[E]) (int, error) {
		if _, err := tenure.Hold(ctx, frame.Frame, base); err != nil {
			return 0, err
		}
		return 0, f(ctx, frame)
	})
}

func errorOf[A any](_ A, err error) error { return err }

func withReasons(r res) tenure.Resource[int, reasons] {
	return tenure.MapError(r, func(error) reasons { return unpaid })
}

func TestDoTypedHoldsInOrderAndReleasesInReverse(t *testing.T) {
	a, b, _ := probes(t)
	result, err := tenure.UseTyped(t.Context(), tenure.DoTyped(func(ctx context.Context, f *reasonsFrame) (int, error) {
		_ = f.Refuse(unpaid) // never returned, so it has no effect
		x, _ := tenure.Hold(ctx, f.Frame, a.Resource())
		y, err := tenure.HoldTyped(ctx, f, withReasons(b.Resource()))
		return x + y, err
	}), echo)
	require.NoError(t, err)
	assert.Equal(t, 2, result.MustRight())
	assert.Equal(t, []string{"open a 1", "open b 1", "close b 1", "close a 1"}, a.Events())
}

func TestDoTypedFindsItsRefusalHoweverItIsPassedOn(t *testing.T) {
	sources := map[string]func(context.Context, *reasonsFrame) error{
		"Refuse": func(_ context.Context, f *reasonsFrame) error { return f.Refuse(unpaid) },
		"HoldTyped": func(ctx context.Context, f *reasonsFrame) error {
			return errorOf(tenure.HoldTyped(ctx, f, tenure.Fail[int](unpaid)))
		},
		"Refuse in an open": func(ctx context.Context, f *reasonsFrame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, tenure.Fail[int](f.Refuse(unpaid))))
		},
		"a group of goroutines": func(ctx context.Context, f *reasonsFrame) error {
			group, ctx := errgroup.WithContext(ctx)
			group.Go(func() error { return errorOf(tenure.Hold(ctx, f.Frame, opening(waitForCancel))) })
			group.Go(func() error { return errorOf(tenure.HoldTyped(ctx, f, tenure.Fail[int](unpaid))) })
			return group.Wait()
		},
	}
	for route, c := range map[string]struct {
		pass   func(error) error
		beside error
	}{
		"as it is":           {func(err error) error { return err }, nil},
		"wrapped":            {func(err error) error { return fmt.Errorf("step: %w", err) }, nil},
		"joined to nothing":  {func(err error) error { return errors.Join(nil, err) }, nil},
		"joined to itself":   {func(err error) error { return errors.Join(err, err) }, nil},
		"joined":             {func(err error) error { return errors.Join(errOther, err) }, errOther},
		"joined by Errorf":   {func(err error) error { return fmt.Errorf("%w, and %w", err, errOther) }, errOther},
		"joined and wrapped": {func(err error) error { return fmt.Errorf("step: %w", errors.Join(err, errOther)) }, errOther},
	} {
		for name, source := range sources {
			t.Run(name+" "+route, func(t *testing.T) {
				var base witness
				result, err := tenure.UseTyped(t.Context(), failingTyped(base.resource(), func(ctx context.Context, f *reasonsFrame) error {
					err := c.pass(source(ctx, f))
					seen, _ := tenure.AsRefusal[reasons](err)
					assert.Equal(t, unpaid, seen)
					return err
				}), echo)
				require.ErrorIs(t, err, c.beside)
				assert.Equal(t, unpaid, result.MustLeft())
				assert.ErrorContains(t, base.exit, "unpaid")
			})
		}
	}
}

func TestAnyOtherErrorOfDoTypedIsNoRefusal(t *testing.T) {
	type frame = tenure.TypedFrame[error]
	for name, f := range map[string]func(context.Context, *frame) error{
		"its own": func(context.Context, *frame) error { return errOpen },
		"the refusal of a plain Hold": func(ctx context.Context, f *frame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, tenure.Fail[int](errOpen)))
		},
		"one that equals a refusal that was dealt with": func(ctx context.Context, f *frame) error {
			assert.ErrorIs(t, errorOf(tenure.HoldTyped(ctx, f, tenure.Fail[int](errOpen))), errOpen)
			return errOpen
		},
		"the refusal of another frame": func(context.Context, *frame) error {
			var refusal error
			once(t, failingTyped(one, func(_ context.Context, other *frame) error { refusal = other.Refuse(errOpen); return nil }))
			return refusal
		},
		"a panic with a refusal": func(ctx context.Context, f *frame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, opening(tenuretest.Panic(f.Refuse(errOpen)))))
		},
	} {
		result, err := tenure.UseTyped(t.Context(), failingTyped(one, f), echo)
		require.ErrorIs(t, err, errOpen, name)
		assert.False(t, result.IsLeft(), name)
	}
}

func TestDoTypedHidesNoFailureBehindARefusal(t *testing.T) {
	badClose := closing(tenuretest.Fail(errClose))
	for name, f := range map[string]func(context.Context, *reasonsFrame) error{
		"inside HoldTyped": func(ctx context.Context, f *reasonsFrame) error {
			return fmt.Errorf("step: %w", errorOf(tenure.HoldTyped(ctx, f, withReasons(then(badClose, tenure.Fail[int](errOpen))))))
		},
		"under a Refuse in an open": func(ctx context.Context, f *reasonsFrame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, then(badClose, tenure.Fail[int](f.Refuse(unpaid)))))
		},
		"joined to a Refuse": func(ctx context.Context, f *reasonsFrame) error {
			return errors.Join(f.Refuse(unpaid), errorOf(tenure.Hold(ctx, f.Frame, then(badClose, tenure.Fail[int](errOpen)))))
		},
		"in the frame's own release": func(ctx context.Context, f *reasonsFrame) error {
			_, _ = tenure.Hold(ctx, f.Frame, badClose)
			return f.Refuse(unpaid)
		},
	} {
		r := tenure.Fallback(failingTyped(one, f), func(error) tenure.Resource[int, reasons] { return tenure.Return[reasons](1) })
		result, err := tenure.UseTyped(t.Context(), r, echo)
		require.ErrorIs(t, err, errClose, name)
		assert.Equal(t, unpaid, result.MustLeft(), name)
	}
}

func TestDoTypedPassesOnParallelRefusals(t *testing.T) {
	result, err := tenure.UseTyped(t.Context(), failingTyped(one, func(ctx context.Context, f *tenure.TypedFrame[error]) error {
		return errorOf(tenure.HoldTyped(ctx, f, tenure.Race(tenure.Fail[int](errOpen), tenure.Fail[int](errOther))))
	}), echo)
	require.NoError(t, err)
	requireAll(t, result.MustLeft(), errOpen, errOther)
}

func TestDoTypedIsInterruptedAsDoIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waiting := func(base res) tenure.Resource[int, reasons] {
			return failingTyped(base, func(ctx context.Context, f *reasonsFrame) error {
				return errorOf(tenure.HoldTyped(ctx, f, withReasons(opening(waitForCancel))))
			})
		}
		for want, r := range map[error]tenure.Resource[int, reasons]{
			errDied:                  waiting(dyingAfter(time.Second, one)),
			context.DeadlineExceeded: tenure.Timeout(waiting(one), time.Second),
		} {
			result, err := tenure.UseTyped(t.Context(), r, echo)
			require.ErrorIs(t, err, want)
			assert.False(t, result.IsLeft())
		}
	})
}

func TestMisuseOfATypedFrameNamesItsCause(t *testing.T) {
	assert.PanicsWithValue(t, "tenure.DoTyped: nil function", func() { _ = tenure.DoTyped[int, error](nil) })
	for _, f := range []*tenure.TypedFrame[error]{nil, {}} {
		require.ErrorContains(t, errorOf(tenure.HoldTyped(t.Context(), f, one)), "does not come from Do")
		require.ErrorContains(t, f.Refuse(errOpen), "does not come from DoTyped")
	}
	var ended *tenure.TypedFrame[error]
	once(t, failingTyped(one, func(_ context.Context, f *tenure.TypedFrame[error]) error { ended = f; return nil }))
	assert.ErrorContains(t, errorOf(tenure.HoldTyped(t.Context(), ended, one)), "has returned")
}
