package tasks_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/internal/tasks"
	"github.com/tenure/tenure/internal/testkit"
)

var errUse = errors.New("the use failed")

// start returns a group with one task, which takes a minute unless it is cancelled.
func start(ctx context.Context) *tasks.Group {
	g := new(tasks.Group)
	g.Init(ctx, context.Background())
	g.Enter()
	go func() {
		defer g.Leave()
		select {
		case <-time.After(time.Minute):
		case <-g.Ctx.Done():
			_ = g.Failure(g.Ctx, g.Ctx.Err())
		}
	}()
	return g
}

func TestWhatADrainWaitsForAndReports(t *testing.T) {
	for name, c := range map[string]struct {
		deadline time.Duration
		failed   error
		stopped  bool
		took     time.Duration
		want     error
	}{
		"success":      {deadline: time.Hour, took: time.Minute},
		"a failed use": {deadline: time.Hour, failed: errUse},
		"a deadline":   {deadline: time.Second, took: time.Second, want: context.DeadlineExceeded},
		"Stop":         {deadline: 0, stopped: true},
	} {
		testkit.Bubble(t, name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()
			g, began := start(ctx), time.Now()
			if c.stopped {
				g.Cancel(tasks.ErrStopped)
			}
			require.Equal(t, c.want, g.Drain(ctx, tasks.Ending{Failed: c.failed}, nil))
			assert.Equal(t, c.took, time.Since(began))
			assert.False(t, g.Enter())
		})
	}
}

func TestADrainDoesNotWaitForTheTaskThatDoesIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := start(t.Context())
		set := new(tasks.Group).Set(false).And(g.Set(false).Shared())
		require.False(t, set.WaitsFor(0))
		g.Enter()
		defer g.MarkRunner()()
		require.True(t, set.WaitsFor(0))
		require.NoError(t, g.Drain(t.Context(), tasks.Ending{}, nil))
		assert.Equal(t, 1, g.Len())
	})
}
