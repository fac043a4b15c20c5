package contexts

import (
	"context"

	"github.com/tenure/tenure/internal/waitgraph"
)

var workKey = new(Key)

// WithWork returns a context for the code that w stands for.
func WithWork(ctx context.Context, w *waitgraph.Work) context.Context { return workKey.With(ctx, w) }

// WorkOf returns the work that ctx belongs to, or nil.
func WorkOf(ctx context.Context) *waitgraph.Work {
	w, _ := ctx.Value(workKey).(*waitgraph.Work)
	return w
}

var attemptKey = new(Key)

// AttemptOf returns the Attempt of the [Background] that ctx derives from, or nil.
func AttemptOf(ctx context.Context) any { return ctx.Value(attemptKey) }
