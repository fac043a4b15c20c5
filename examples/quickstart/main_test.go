package main

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func Example() {
	main()
	// Output:
	// open connection
	// open session on connection
	// use session on connection
	// close session on connection
	// close connection
}

func Example_sharing() {
	ctx, mock := context.Background(), clock.NewMock()
	work := func(context.Context, string) error { return nil }

	conns := tenure.Memo(open, tenure.WithLinger(time.Minute), tenure.WithClock(mock))
	var requests sync.WaitGroup
	for range 100 {
		requests.Go(func() { _ = tenure.Use(ctx, conns("sales"), work) })
	}
	requests.Wait()
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// open sales
	// close sales
}
