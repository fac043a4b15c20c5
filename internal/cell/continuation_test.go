package cell_test

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/cell"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/testkit"
)

// A follower calls a function when it is resumed, and then determines a cell of its own.
type follower struct {
	subscription cell.Subscription
	call         func()
	out          cell.Cell[int]
}

func follow(c *cell.Cell[int], call func()) *follower {
	f := &follower{call: call}
	f.subscription.Value = f
	cell.Run(c.Subscribe(&f.subscription))
	return f
}

func (f *follower) Resume() cell.Ready {
	f.call()
	ready, _ := f.out.Set(1, nil)
	return ready
}

func (f *follower) Fail(abnormal error) cell.Ready {
	ready, _ := f.out.Set(0, abnormal)
	return ready
}

func TestContinuationsAreResumedInOrderUnlessTheyWithdraw(t *testing.T) {
	var c cell.Cell[int]
	var order []string
	named := func(name string) *follower { return follow(&c, func() { order = append(order, name) }) }
	first := named("first")
	c.Unsubscribe(&named("withdrawn").subscription)
	named("second")
	require.Empty(t, order)

	c.Settle(1, nil)
	c.Unsubscribe(&first.subscription)
	named("late")
	assert.Equal(t, []string{"first", "second", "late"}, order)
}

func TestALongChainResolvesWithoutGrowingTheStack(t *testing.T) {
	var first cell.Cell[int]
	var depths []int
	measure := func() { depths = append(depths, len(debug.Stack())) }
	last := &follow(&first, measure).out
	for range 1000 {
		last = &follow(last, func() {}).out
	}
	last = &follow(last, measure).out
	first.Settle(1, nil)
	requireValue(t, last, 1)
	assert.Less(t, depths[1], 2*depths[0])
}

func TestAContinuationThatPanicsOrExitsStrandsNoOther(t *testing.T) {
	for want, call := range map[error]func(){errFailed: func() { panic(errFailed) }, outcome.ErrGoexit: runtime.Goexit} {
		var c cell.Cell[int]
		broken, sibling := follow(&c, call), follow(&c, func() {})
		dependent := follow(&broken.out, func() {})
		testkit.Exits(func() { c.Settle(1, nil) })

		_, err := broken.out.Wait()
		require.ErrorIs(t, err, want)
		<-sibling.out.Done()
		<-dependent.out.Done()
	}
}
