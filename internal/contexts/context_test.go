package contexts_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/internal/waitgraph"
)

var errCause = errors.New("cause")

func TestAContextEndsWithWhicheverComesFirst(t *testing.T) {
	timeout := &signal.Timeout{Text: "slow"}
	type world struct {
		ctx    *contexts.Context
		signal *signal.Signal
		cancel context.CancelCauseFunc
	}
	for name, c := range map[string]struct {
		end        func(world)
		err, cause error
	}{
		"the signal":   {func(w world) { w.signal.Fire(errCause); w.ctx.End() }, context.Canceled, errCause},
		"a timeout":    {func(w world) { w.signal.Fire(timeout); w.cancel(errCause) }, context.DeadlineExceeded, timeout},
		"the parent":   {func(w world) { w.cancel(errCause); w.ctx.End() }, context.Canceled, errCause},
		"its deadline": {func(world) { <-time.After(2 * time.Hour) }, context.DeadlineExceeded, context.DeadlineExceeded},
		"End":          {func(w world) { w.ctx.End(); w.signal.Fire(errCause) }, context.Canceled, context.Canceled},
		"nothing":      {func(w world) { w.ctx.Unfollow(); w.signal.Fire(errCause) }, nil, nil},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			for _, early := range []bool{false, true} {
				parent, stop := context.WithTimeout(t.Context(), time.Hour)
				defer stop()
				parent, cancel := context.WithCancelCause(parent)
				s := signal.Timed()
				w := world{contexts.New(parent, s, nil), s, cancel}
				all := []context.Context{w.ctx}
				if early { // a child makes it register
					child, stop := context.WithCancel(w.ctx)
					defer stop()
					all = append(all, child)
				}
				c.end(w)
				for _, ctx := range all {
					require.Equal(t, c.err, ctx.Err())
					require.Equal(t, c.cause, context.Cause(ctx))
				}
			}
		})
	}
}

func TestAContextThatIsReadWhileItEndsStillEnds(t *testing.T) {
	for range 2000 {
		s := new(signal.Signal)
		ctx := contexts.New(t.Context(), s, nil)
		var wg sync.WaitGroup
		wg.Go(func() { <-ctx.Done() })
		wg.Go(func() { <-ctx.Done(); assert.Error(t, ctx.Err()) })
		wg.Go(func() { s.Fire(errCause) })
		ctx.End()
		wg.Wait()
	}
}

func TestBackgroundWorkKeepsOnlyTheUsersValues(t *testing.T) {
	type key struct{}
	m := contexts.Executor{Work: new(waitgraph.Work)}
	var task contexts.Task
	task.Init(context.WithValue(testkit.Dead(), key{}, "user"), &m)
	ctx := new(contexts.BackgroundOf(contexts.New(&task, nil, new(contexts.ObservedSet))))

	require.NoError(t, ctx.Err())
	assert.Equal(t, "user", ctx.Value(key{}))
	assert.Nil(t, contexts.ObservedSetOf(ctx))
	assert.Nil(t, contexts.WorkOf(ctx))
	assert.True(t, m.Made(new(contexts.BackgroundOf(ctx))), "it may still submit during a drain")
}
