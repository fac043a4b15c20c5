package contexts_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/contexts"
	"github.com/tenure/tenure/internal/signal"
	"github.com/tenure/tenure/internal/testkit"
)

// children has each way to make a context that ends with its parent.
var children = map[string]func(*testing.T, context.Context) context.Context{
	"WellBehaved": func(_ *testing.T, parent context.Context) context.Context { return contexts.WellBehaved(parent) },
	"WithCancel": func(t *testing.T, parent context.Context) context.Context {
		ctx, cancel := contexts.WithCancel(parent)
		t.Cleanup(func() { cancel(nil) })
		return ctx
	},
	"New": func(t *testing.T, parent context.Context) context.Context {
		ctx := contexts.New(parent, nil, nil)
		t.Cleanup(ctx.End)
		return ctx
	},
	"New with a timeout": func(t *testing.T, parent context.Context) context.Context {
		ctx := contexts.New(parent, signal.Timed(), nil)
		t.Cleanup(ctx.End)
		return ctx
	},
	"Task": func(t *testing.T, parent context.Context) context.Context {
		task, e := new(contexts.Task), new(contexts.Executor)
		t.Cleanup(func() { e.Cancel(errCause) })
		task.Init(parent, e)
		return task
	},
}

func TestAChildOfAnUnrulyContextKeepsTheRules(t *testing.T) {
	for name, child := range children {
		for kind, unruly := range testkit.UnrulyContexts {
			testkit.Bubble(t, name+"/"+kind, func(t *testing.T) {
				parent, end := unruly()
				ctx := child(t, parent)
				grandchild, cancel := context.WithCancel(ctx)
				defer cancel()
				done := ctx.Done()
				require.NoError(t, ctx.Err())

				end()
				<-grandchild.Done()
				assert.Equal(t, done, ctx.Done())
				assert.Equal(t, context.Canceled, ctx.Err())
				assert.Equal(t, context.Canceled, context.Cause(ctx))
			})
		}
	}
}

// merged is a well-behaved context whose channel is its own, as one that merges two others has.
type merged struct {
	context.Context
	done chan struct{}
}

func (c merged) Done() <-chan struct{} { return c.done }

func TestAChildOfAForeignContextHasItsDeadlineErrorAndCause(t *testing.T) {
	for name, child := range children {
		testkit.Bubble(t, name, func(t *testing.T) {
			inner, cancel := context.WithTimeoutCause(t.Context(), time.Hour, errCause)
			defer cancel()
			parent := merged{inner, make(chan struct{})}
			context.AfterFunc(inner, func() { close(parent.done) })
			ctx := child(t, parent)
			deadline, _ := ctx.Deadline()

			<-ctx.Done()
			synctest.Wait()
			assert.True(t, deadline.Equal(time.Now()))
			assert.Equal(t, context.DeadlineExceeded, ctx.Err())
			assert.Equal(t, errCause, context.Cause(ctx))
		})
	}
}
