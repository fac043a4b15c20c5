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
	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/tenuretest"
)

// reasons is a refusal that is no error, and cannot be compared.
type reasons []string

type reasonsFrame = tenure.TypedFrame[reasons]

var unpaid = reasons{"unpaid"}

// failingTyped is a DoTyped that holds base, and then returns the error of f.
func failingTyped[E any](base Res, f func(context.Context, *tenure.TypedFrame[E]) error) tenure.Resource[int, E] {
	return tenure.DoTyped(func(ctx context.Context, frame *tenure.TypedFrame[E]) (int, error) {
		if _, err := tenure.Hold(ctx, frame.Frame, base); err != nil {
			return 0, err
		}
		return 0, f(ctx, frame)
	})
}

func errorOf[A any](_ A, err error) error { return err }

func withReasons(r Res) tenure.Resource[int, reasons] {
	return tenure.MapError(r, func(error) reasons { return unpaid })
}

func TestDoTypedHoldsInOrderAndReleasesInReverse(t *testing.T) {
	a, b, _ := Probes(t)
	result, err := tenure.UseTyped(t.Context(), tenure.DoTyped(func(ctx context.Context, f *reasonsFrame) (int, error) {
		_ = f.Refuse(unpaid) // never returned, so it has no effect
		x, _ := tenure.Hold(ctx, f.Frame, a.Resource())
		y, err := tenure.HoldTyped(ctx, f, withReasons(b.Resource()))
		return x + y, err
	}), Echo)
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
			group.Go(func() error { return errorOf(tenure.Hold(ctx, f.Frame, Opening(WaitForCancel))) })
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
		"joined":             {func(err error) error { return errors.Join(ErrOther, err) }, ErrOther},
		"joined by Errorf":   {func(err error) error { return fmt.Errorf("%w, and %w", err, ErrOther) }, ErrOther},
		"joined and wrapped": {func(err error) error { return fmt.Errorf("step: %w", errors.Join(err, ErrOther)) }, ErrOther},
	} {
		for name, source := range sources {
			t.Run(name+" "+route, func(t *testing.T) {
				var base Witness
				result, err := tenure.UseTyped(t.Context(), failingTyped(base.Resource(), func(ctx context.Context, f *reasonsFrame) error {
					err := c.pass(source(ctx, f))
					seen, _ := tenure.AsRefusal[reasons](err)
					assert.Equal(t, unpaid, seen)
					return err
				}), Echo)
				require.ErrorIs(t, err, c.beside)
				assert.Equal(t, unpaid, result.MustLeft())
				assert.ErrorContains(t, base.Exit, "unpaid")
			})
		}
	}
}

func TestAnyOtherErrorOfDoTypedIsNoRefusal(t *testing.T) {
	type frame = tenure.TypedFrame[error]
	for name, f := range map[string]func(context.Context, *frame) error{
		"its own": func(context.Context, *frame) error { return ErrOpen },
		"the refusal of a plain Hold": func(ctx context.Context, f *frame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, tenure.Fail[int](ErrOpen)))
		},
		"one that equals a refusal that was dealt with": func(ctx context.Context, f *frame) error {
			assert.ErrorIs(t, errorOf(tenure.HoldTyped(ctx, f, tenure.Fail[int](ErrOpen))), ErrOpen)
			return ErrOpen
		},
		"the refusal of another frame": func(context.Context, *frame) error {
			var refusal error
			UseOnce(t, failingTyped(One, func(_ context.Context, other *frame) error { refusal = other.Refuse(ErrOpen); return nil }))
			return refusal
		},
		"a panic with a refusal": func(ctx context.Context, f *frame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, Opening(tenuretest.Panic(f.Refuse(ErrOpen)))))
		},
	} {
		result, err := tenure.UseTyped(t.Context(), failingTyped(One, f), Echo)
		require.ErrorIs(t, err, ErrOpen, name)
		assert.False(t, result.IsLeft(), name)
	}
}

func TestDoTypedHidesNoFailureBehindARefusal(t *testing.T) {
	badClose := Closing(tenuretest.Fail(ErrClose))
	for name, f := range map[string]func(context.Context, *reasonsFrame) error{
		"inside HoldTyped": func(ctx context.Context, f *reasonsFrame) error {
			return fmt.Errorf("step: %w", errorOf(tenure.HoldTyped(ctx, f, withReasons(Then(badClose, tenure.Fail[int](ErrOpen))))))
		},
		"under a Refuse in an open": func(ctx context.Context, f *reasonsFrame) error {
			return errorOf(tenure.Hold(ctx, f.Frame, Then(badClose, tenure.Fail[int](f.Refuse(unpaid)))))
		},
		"joined to a Refuse": func(ctx context.Context, f *reasonsFrame) error {
			return errors.Join(f.Refuse(unpaid), errorOf(tenure.Hold(ctx, f.Frame, Then(badClose, tenure.Fail[int](ErrOpen)))))
		},
		"in the frame's own release": func(ctx context.Context, f *reasonsFrame) error {
			_, _ = tenure.Hold(ctx, f.Frame, badClose)
			return f.Refuse(unpaid)
		},
	} {
		r := tenure.Fallback(failingTyped(One, f), func(error) tenure.Resource[int, reasons] { return tenure.Return[reasons](1) })
		result, err := tenure.UseTyped(t.Context(), r, Echo)
		require.ErrorIs(t, err, ErrClose, name)
		assert.Equal(t, unpaid, result.MustLeft(), name)
	}
}

func TestDoTypedPassesOnParallelRefusals(t *testing.T) {
	result, err := tenure.UseTyped(t.Context(), failingTyped(One, func(ctx context.Context, f *tenure.TypedFrame[error]) error {
		return errorOf(tenure.HoldTyped(ctx, f, tenure.Race(tenure.Fail[int](ErrOpen), tenure.Fail[int](ErrOther))))
	}), Echo)
	require.NoError(t, err)
	RequireAll(t, result.MustLeft(), ErrOpen, ErrOther)
}

func TestDoTypedIsInterruptedAsDoIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		waiting := func(base Res) tenure.Resource[int, reasons] {
			return failingTyped(base, func(ctx context.Context, f *reasonsFrame) error {
				return errorOf(tenure.HoldTyped(ctx, f, withReasons(Opening(WaitForCancel))))
			})
		}
		for want, r := range map[error]tenure.Resource[int, reasons]{
			ErrDied:                  waiting(DyingAfter(time.Second, One)),
			context.DeadlineExceeded: tenure.Timeout(waiting(One), time.Second),
		} {
			result, err := tenure.UseTyped(t.Context(), r, Echo)
			require.ErrorIs(t, err, want)
			assert.False(t, result.IsLeft())
		}
	})
}

func TestMisuseOfATypedFrameNamesItsCause(t *testing.T) {
	assert.PanicsWithValue(t, "tenure.DoTyped: nil function", func() { _ = tenure.DoTyped[int, error](nil) })
	for _, f := range []*tenure.TypedFrame[error]{nil, {}} {
		require.ErrorContains(t, errorOf(tenure.HoldTyped(t.Context(), f, One)), "does not come from Do")
		require.ErrorContains(t, f.Refuse(ErrOpen), "does not come from DoTyped")
	}
	var ended *tenure.TypedFrame[error]
	UseOnce(t, failingTyped(One, func(_ context.Context, f *tenure.TypedFrame[error]) error { ended = f; return nil }))
	assert.ErrorContains(t, errorOf(tenure.HoldTyped(t.Context(), ended, One)), "has returned")
}
