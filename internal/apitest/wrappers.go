package apitest

import (
	"context"
	"slices"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/resource"
)

// Wrappers has every combinator, arranged to behave like its argument, for the
// rules that must hold through all of them.
var Wrappers = map[string]func(Res) Res{
	"itself":      func(r Res) Res { return r },
	"Bind first":  func(r Res) Res { return tenure.Bind(r, tenure.Return[error]) },
	"Bind second": func(r Res) Res { return Then(One, r) },
	"Map":         func(r Res) Res { return tenure.Map(r, func(n int) int { return n }) },
	"MapError":    func(r Res) Res { return tenure.MapError(r, func(err error) error { return err }) },
	"Join":        func(r Res) Res { return tenure.Join(tenure.Return[error](r)) },
	"All":         func(r Res) Res { return tenure.Map(tenure.All(r, One), func(v []int) int { return v[0] }) },
	"Do": func(r Res) Res {
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) { return tenure.Hold(ctx, f, r) })
	},
	"DoTyped": func(r Res) Res {
		return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[error]) (int, error) {
			return tenure.HoldTyped(ctx, f, r)
		})
	},
	"Define":         func(r Res) Res { return DefinedWith(r, func(ctx context.Context) context.Context { return ctx }) },
	"Shared":         func(r Res) Res { return tenure.Shared(r) },
	"Memo":           func(r Res) Res { return tenure.Memo(func(string) Res { return r })("key") },
	"DelayedRelease": func(r Res) Res { return tenure.DelayedRelease(r, 0) },
	"Par2":           func(r Res) Res { return tenure.Par2(r, One, First) },
	"ParAll":         func(r Res) Res { return tenure.Map(tenure.ParAll(One, r), func(v []int) int { return v[1] }) },
	"Race":           func(r Res) Res { return tenure.Race(tenure.Fail[int](ErrOther), r) },
	"Recover first":  func(r Res) Res { return tenure.Recover(r, tenure.Fail[int, error]) },
	"Recover second": func(r Res) Res { return tenure.Recover(tenure.Fail[int]("no"), func(string) Res { return r }) },
	"Fallback first": func(r Res) Res { return tenure.Fallback(r, tenure.Fail[int, error]) },
	"Fallback":       func(r Res) Res { return tenure.Fallback(tenure.Timeout(One, 0), func(error) Res { return r }) },
	"CloseTimeout": func(r Res) Res {
		return tenure.CloseTimeout(r, 1000*time.Hour, tenure.WithErrorHandler(func(error) {}))
	},
	"ValidUntil": func(r Res) Res { return ValidFor(1000*time.Hour, r) },
	"RefreshAt":  func(r Res) Res { return tenure.RefreshAt(r, inAThousandHours) },
	"Renewing": func(r Res) Res {
		return tenure.Renewing(r, inAThousandHours, func(_ context.Context, n int) (time.Time, error) { return inAThousandHours(n), nil })
	},
	"Cascade": func(r Res) Res { return tenure.Shared(r, tenure.WithCascade()) },
	"Timeout": func(r Res) Res { return tenure.Timeout(r, time.Hour) },
	"Watch":   func(r Res) Res { return tenure.Watch(r, UntilCancelled) },
	"On":      func(r Res) Res { return executor.On(executor.Inline(), r) },
	"Retry":   func(r Res) Res { return tenure.Retry(r, tenure.RetryPolicy{Backoff: tenure.Exponential(1, 0, 0)}) },
	"Observe": func(r Res) Res { return tenure.Observe(r, "name", tenure.Observers()) },
	"Table": func(r Res) Res {
		return tenure.NewTable(func(int) Res { return r }, tenure.WithCapacity(1), tenure.WithMaxAge(time.Hour)).Get(1)
	},
}

// DefinedWith is r, acquired with a context that derive makes, on the raw layer.
func DefinedWith[A any](r tenure.Resource[A, error], derive func(context.Context) context.Context) tenure.Resource[A, error] {
	return resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[A], error], error) {
		result, err := resource.AcquireSync(derive(ctx), r)
		if err != nil || result.IsLeft() {
			return result, err
		}
		h := result.MustRight()
		return tenure.Ok[error](resource.NewHandle(h.Value(), h.CloseWith, h)), nil
	})
}

func inAThousandHours(int) time.Time { return time.Now().Add(1000 * time.Hour) }

// Shares reports whether the wrapper with the given name has a table.
func Shares(name string) bool {
	return slices.Contains([]string{"Shared", "Memo", "Table", "Cascade"}, name)
}
