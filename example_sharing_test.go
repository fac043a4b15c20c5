package tenure_test

import (
	"context"
	"fmt"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

func ExampleShared() {
	db := tenure.Shared(loud("db"))
	_ = tenure.Use(context.Background(), tenure.ParAll(db, db, db), show)
	// Output:
	// open db
	// use [db db db]
	// close db
}

func ExampleMemo() {
	conns := tenure.Memo(loud)
	_ = tenure.Use(context.Background(), tenure.All(conns("east"), conns("west"), conns("east")), show)
	// Output:
	// open east
	// open west
	// use [east west east]
	// close west
	// close east
}

func ExampleDelayedRelease() {
	mock := clock.NewMock()
	db := tenure.DelayedRelease(tenure.Shared(loud("db")), time.Minute, tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), db, show)
	tenuretest.Advance(mock, 59*time.Second)
	_ = tenure.Use(context.Background(), db, show)
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// open db
	// use db
	// use db
	// close db
}

func ExampleWithScope() {
	_ = tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		db := tenure.Shared(loud("db"), tenure.WithLinger(time.Hour), tenure.WithScope(s))
		err := tenure.Use(ctx, db, show)
		fmt.Println("shutting down")
		return err
	})
	// Output:
	// open db
	// use db
	// shutting down
	// close db
}

func ExampleWithMaxAge() {
	mock := clock.NewMock()
	grant := tenure.Shared(loud("grant"), tenure.WithMaxAge(time.Hour), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), grant, func(ctx context.Context, _ string) error {
		tenuretest.Advance(mock, time.Hour)
		return tenure.Use(ctx, grant, show) // checked afresh, while the first is still held
	})
	// Output:
	// open grant
	// open grant
	// use grant
	// close grant
	// close grant
}

func ExampleWithCapacity() {
	mock := clock.NewMock()
	conns := tenure.NewTable(loud, tenure.WithCapacity(1), tenure.WithLinger(time.Minute), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conns.Get("east"), show)
	_ = tenure.Use(context.Background(), conns.Get("west"), show)
	fmt.Println("evictions:", conns.Stats().Evictions)
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// open east
	// use east
	// close east
	// open west
	// use west
	// evictions: 1
	// close west
}

func ExampleTable_InvalidateIf() {
	generation := 0
	conns := tenure.NewTable(func(host string) tenure.Resource[string, error] {
		generation++
		return loud(fmt.Sprint(host, " #", generation))
	})
	_ = tenure.Use(context.Background(), conns.Get("db"), func(ctx context.Context, broken string) error {
		conns.InvalidateIf("db", func(current string) bool { return current == broken })
		return tenure.Use(ctx, conns.Get("db"), show)
	})
	// Output:
	// open db #1
	// open db #2
	// use db #2
	// close db #2
	// close db #1
}
