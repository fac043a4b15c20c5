package tenure_test

import (
	"context"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/resource"
)

func first(a, _ int) int { return a }

var one = tenure.Return[error](1)

// wrappers has every combinator, arranged to behave like its argument, for the
// rules that must hold through all of them.
var wrappers = map[string]func(res) res{
	"itself":      func(r res) res { return r },
	"Bind first":  func(r res) res { return tenure.Bind(r, tenure.Return[error]) },
	"Bind second": func(r res) res { return then(one, r) },
	"Map":         func(r res) res { return tenure.Map(r, func(n int) int { return n }) },
	"MapError":    func(r res) res { return tenure.MapError(r, func(err error) error { return err }) },
	"Join":        func(r res) res { return tenure.Join(tenure.Return[error](r)) },
	"All":         func(r res) res { return tenure.Map(tenure.All(r, one), func(v []int) int { return v[0] }) },
	"Do": func(r res) res {
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) { return tenure.Hold(ctx, f, r) })
	},
	"DoTyped": func(r res) res {
		return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[error]) (int, error) {
			return tenure.HoldTyped(ctx, f, r)
		})
	},
	"Define":         func(r res) res { return definedWith(r, func(ctx context.Context) context.Context { return ctx }) },
	"Shared":         func(r res) res { return tenure.Shared(r) },
	"Memo":           func(r res) res { return tenure.Memo(func(string) res { return r })("key") },
	"DelayedRelease": func(r res) res { return tenure.DelayedRelease(r, 0) },
	"Par2":           func(r res) res { return tenure.Par2(r, one, first) },
	"ParAll":         func(r res) res { return tenure.Map(tenure.ParAll(one, r), func(v []int) int { return v[1] }) },
	"Race":           func(r res) res { return tenure.Race(tenure.Fail[int](errOther), r) },
	"Recover first":  func(r res) res { return tenure.Recover(r, tenure.Fail[int, error]) },
	"Recover second": func(r res) res { return tenure.Recover(tenure.Fail[int]("no"), func(string) res { return r }) },
	"Fallback first": func(r res) res { return tenure.Fallback(r, tenure.Fail[int, error]) },
	"Fallback":       func(r res) res { return tenure.Fallback(tenure.Timeout(one, 0), func(error) res { return r }) },
	"CloseTimeout": func(r res) res {
		return tenure.CloseTimeout(r, 1000*time.Hour, tenure.WithErrorHandler(func(error) {}))
	},
	"ValidUntil": func(r res) res { return validFor(1000*time.Hour, r) },
	"Timeout":    func(r res) res { return tenure.Timeout(r, time.Hour) },
	"Watch":      func(r res) res { return tenure.Watch(r, untilCancelled) },
	"On":         func(r res) res { return executor.On(executor.Inline(), r) },
	"Retry":      func(r res) res { return tenure.Retry(r, tenure.RetryPolicy{Backoff: tenure.Exponential(1, 0, 0)}) },
	"Observe":    func(r res) res { return tenure.Observe(r, "name", tenure.Observers()) },
	"Table": func(r res) res {
		return tenure.NewTable(func(int) res { return r }, tenure.WithCapacity(1), tenure.WithMaxAge(time.Hour)).Get(1)
	},
}

// definedWith is r, acquired with a context that derive makes, on the raw layer.
func definedWith[A any](r tenure.Resource[A, error], derive func(context.Context) context.Context) tenure.Resource[A, error] {
	return resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[A], error], error) {
		result, err := resource.AcquireSync(derive(ctx), r)
		if err != nil || result.IsLeft() {
			return result, err
		}
		h := result.MustRight()
		return tenure.Ok[error](resource.NewHandle(h.Value(), h.CloseWith, h)), nil
	})
}

func untilCancelled(ctx context.Context, _ int) error {
	<-ctx.Done()
	return ctx.Err()
}
