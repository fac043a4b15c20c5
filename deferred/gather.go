package deferred

import (
	"slices"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/outcome"
)

// AllSettled waits for every input and returns their outcomes in order. It
// never fails.
func AllSettled[T any](ds ...Deferred[T]) Deferred[[]mo.Result[T]] {
	return gather(ds, func(outcomes []mo.Result[T]) ([]mo.Result[T], error) { return outcomes, nil })
}

// All waits for every input, even after one has failed, and returns their
// values in order or an error that matches every failure.
func All[T any](ds ...Deferred[T]) Deferred[[]T] {
	return gather(ds, func(outcomes []mo.Result[T]) (values []T, failures error) {
		values = make([]T, len(outcomes))
		for i, result := range outcomes {
			values[i], failures = result.OrEmpty(), outcome.Join(failures, result.Error())
		}
		if failures != nil {
			return nil, failures
		}
		return values, nil
	})
}

func gather[T, R any](ds []Deferred[T], sum func([]mo.Result[T]) (R, error)) Deferred[R] {
	g := &gathering[T, R]{ins: slices.Clone(ds), outcomes: make([]mo.Result[T], 0, len(ds)), sum: sum}
	g.subscription.Value = g
	for _, d := range ds {
		d.cell().Demand()
	}
	cell.Run(g.Resume())
	return from(&g.out)
}

// gathering waits for one input at a time.
type gathering[T, R any] struct {
	link[R]
	ins      []Deferred[T]
	outcomes []mo.Result[T]
	sum      func([]mo.Result[T]) (R, error)
}

func (g *gathering[T, R]) Resume() cell.Ready {
	for _, d := range g.ins[len(g.outcomes):] {
		c := d.cell()
		if !c.Determined() {
			return c.Subscribe(&g.subscription)
		}
		g.outcomes = append(g.outcomes, mo.TupleToResult(c.Outcome()))
	}
	outcomes := g.outcomes
	g.ins, g.outcomes = nil, nil
	return g.set(g.sum(outcomes))
}

// A Winner is the input of [Any] that was determined first.
type Winner[T any] struct {
	Index int // its position among the inputs
	Value T
}

// Any takes the outcome of the first input to be determined; of those that are
// determined already, the leftmost. If that one failed, Wait and Await return
// its error along with its Index. Every lazy input is started. The others are not
// cancelled, and keep no trace of the call. Any panics without inputs.
func Any[T any](ds ...Deferred[T]) Deferred[Winner[T]] {
	outcome.Require(len(ds) > 0, "deferred.Any", "no inputs")
	out := new(cell.Cell[Winner[T]])
	field := make([]entrant[T], len(ds))
	for i, d := range ds {
		field[i] = entrant[T]{in: d.cell(), index: i, field: field, out: out}
		field[i].subscription.Value = &field[i]
		field[i].in.Demand()
	}
	for i := 0; i < len(field) && !out.Determined(); i++ {
		cell.Run(field[i].in.Subscribe(&field[i].subscription))
	}
	if out.Determined() {
		withdraw(field) // the winner cannot withdraw those who entered after it
	}
	return from(out)
}

type entrant[T any] struct {
	subscription cell.Subscription
	in           *cell.Cell[T]
	index        int
	field        []entrant[T]
	out          *cell.Cell[Winner[T]]
}

func (e *entrant[T]) Resume() cell.Ready { return e.finish(e.in.Outcome()) }

func (e *entrant[T]) Fail(err error) cell.Ready {
	var zero T
	return e.finish(zero, err)
}

func (e *entrant[T]) finish(v T, err error) cell.Ready {
	ready, first := e.out.Set(Winner[T]{e.index, v}, err)
	if first {
		withdraw(e.field)
	}
	return ready
}

func withdraw[T any](field []entrant[T]) {
	for i := range field {
		field[i].in.Unsubscribe(&field[i].subscription)
	}
}
