package executor_test

import (
	"context"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
)

func TestALockedWorkerKeepsItsThreadThroughIdlenessAndGoexit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e, _ := open(t, executor.Serial(executor.WithLockedThread(), executor.WithErrorHandler(func(error) {})))
		threads := map[int]bool{}
		for range 20 {
			err := failure(submit(t.Context(), e, func(ctx context.Context) error {
				threads[syscall.Gettid()] = true
				return goexit(ctx)
			}))
			require.ErrorIs(t, err, deferred.ErrGoexit)
			<-time.After(time.Hour)
			assert.NotContains(t, threads, syscall.Gettid())
		}
		assert.Len(t, threads, 1)
	})
}
