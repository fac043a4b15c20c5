package timing_test

import (
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/assert"

	"github.com/tenure/tenure/internal/timing"
)

// stuttering fires each timer twice, as a Mock can when several goroutines use it.
type stuttering struct{ *clock.Mock }

func (c stuttering) AfterFunc(d time.Duration, f func()) *clock.Timer {
	f()
	f()
	return c.Mock.AfterFunc(d, f)
}

func TestAFunctionRunsOnceHoweverOftenItsClockFires(t *testing.T) {
	runs := 0
	new(timing.Timer).Start(stuttering{clock.NewMock()}, time.Second, func() { runs++ })
	assert.Equal(t, 1, runs)
}
