package deferred

import (
	"slices"

	"github.com/samber/mo"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/misuse"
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
	failures cell.Sum
}

func (g *gathering[T, R]) Resume() cell.Ready {
	for _, d := range g.ins[len(g.outcomes):] {
		c := d.cell()
		if !c.Determined() {
			return c.Subscribe(&g.subscription)
		}
		v, err := c.Stored()
		g.outcomes = append(g.outcomes, mo.TupleToResult(v, g.failures.Add(err)))
	}
	outcomes := g.outcomes
	g.ins, g.outcomes = nil, nil
	sum, err := g.sum(outcomes)
	return g.set(sum, g.failures.Stored(err))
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
	misuse.Require(len(ds) > 0, "deferred.Any", "no inputs")
	out := new(cell.Cell[Winner[T]])
	inputs := make([]anyInput[T], len(ds))
	for i, d := range ds {
		inputs[i] = anyInput[T]{in: d.cell(), index: i, inputs: inputs, out: out}
		inputs[i].subscription.Value = &inputs[i]
		inputs[i].in.Demand()
	}
	for i := 0; i < len(inputs) && !out.Determined(); i++ {
		cell.Run(inputs[i].in.Subscribe(&inputs[i].subscription))
	}
	if out.Determined() {
		withdraw(inputs) // the winner cannot withdraw the inputs that subscribed after it
	}
	return from(out)
}

type anyInput[T any] struct {
	subscription cell.Subscription
	in           *cell.Cell[T]
	index        int
	inputs       []anyInput[T]
	out          *cell.Cell[Winner[T]]
}

func (e *anyInput[T]) Resume() cell.Ready { return e.finish(e.in.Stored()) }

func (e *anyInput[T]) Fail(err error) cell.Ready {
	var zero T
	return e.finish(zero, err)
}

func (e *anyInput[T]) finish(v T, err error) cell.Ready {
	ready, first := e.out.Set(Winner[T]{e.index, v}, err)
	if first {
		withdraw(e.inputs)
	}
	return ready
}

func withdraw[T any](inputs []anyInput[T]) {
	for i := range inputs {
		inputs[i].in.Unsubscribe(&inputs[i].subscription)
	}
}
