package waitgraph_test

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure/internal/waitgraph"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestACycleBreaksAnAcquisitionAndNeverARelease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var open, closer, group, bystander waitgraph.Work
		task := waitgraph.Work{Group: &group}
		acquiring, watching := task.MayWaitFor(&open), bystander.MayWaitFor(&open)
		open.MustWaitFor(&closer)
		require.False(t, acquiring.OnCycle())

		drain := closer.MustWaitFor(&group)
		require.True(t, acquiring.OnCycle())
		require.False(t, watching.OnCycle())
		require.True(t, task.MayWaitFor(&open).OnCycle())
		drain.End()
		assert.False(t, task.MayWaitFor(&open).OnCycle())
	})
}
