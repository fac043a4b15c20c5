package main

import (
	"context"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func Example() {
	main()
	// Output:
	// dial sales
	// close sales
}

func TestAConnectionStaysWarmForAMinute(t *testing.T) {
	mock, db := clock.NewMock(), tenuretest.NewProbe(t, "db") // fails the test if left open
	conn := tenure.Shared(db.Resource(), tenure.WithLinger(time.Minute), tenure.WithClock(mock))

	require.NoError(t, tenure.Use(t.Context(), conn, func(context.Context, int) error { return nil }))
	tenuretest.Advance(mock, 59*time.Second)
	require.Equal(t, 1, db.Held())
	tenuretest.Advance(mock, time.Second) // returns when the close has finished
	require.Equal(t, []string{"open db 1", "close db 1"}, db.Events())
}
