package tenure_test

import (
	"context"
	"errors"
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

func ExampleWithFailureBackoff() {
	mock, dials := clock.NewMock(), 0
	down := tenure.New(func(context.Context) (string, error) { dials++; return "", errors.New("refused") }, nop)
	db := tenure.Shared(down, tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithClock(mock))
	for range 2 {
		for range 1000 {
			_ = tenure.Use(context.Background(), db, show)
		}
		fmt.Println("dials:", dials)
		tenuretest.Advance(mock, time.Second)
	}
	// Output:
	// dials: 1
	// dials: 2
}

func ExampleTable_Refresh() {
	version := 0
	owner, _ := tenure.Open(context.Background(), scope.New())
	defer owner.Close()
	conns := tenure.NewTable(func(key string) tenure.Resource[string, error] {
		version++
		return loud(fmt.Sprint(key, version))
	}, tenure.WithLinger(time.Minute), tenure.WithScope(owner.Value()))
	_ = tenure.Use(context.Background(), conns.Get("db"), func(ctx context.Context, old string) error {
		fmt.Println(conns.Refresh(ctx, "db"), "and", old, "is still open")
		return tenure.Use(ctx, conns.Get("db"), show)
	})
	// Output:
	// open db1
	// open db2
	// <nil> and db1 is still open
	// use db2
	// close db1
	// close db2
}

func ExampleWithRefreshAhead() {
	mock, minted := clock.NewMock(), make(chan int64, 2)
	mint := tenure.New(func(context.Context) (int64, error) {
		minted <- mock.Now().Unix()
		return mock.Now().Unix(), nil
	}, nop)
	_ = tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		token := tenure.Shared(mint, tenure.WithScope(s), tenure.WithClock(mock),
			tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute), tenure.WithRefreshAhead(10*time.Second))
		_ = tenure.Use(ctx, token, show)
		tenuretest.Advance(mock, 55*time.Second)
		_ = tenure.Use(ctx, token, show) // gets the old token at once, and starts the refresh
		fmt.Println("minted at", <-minted, "and", <-minted)
		return nil
	})
	// Output:
	// use 0
	// use 0
	// minted at 0 and 55
}

func ExampleWithBaseContext() {
	type key struct{}
	whose := tenure.New(func(ctx context.Context) (any, error) { return ctx.Value(key{}), nil }, nop)
	db := tenure.Shared(whose, tenure.WithBaseContext(context.WithValue(context.Background(), key{}, "the service's")))
	_ = tenure.Use(context.WithValue(context.Background(), key{}, "a request's"), db, show)
	// Output: use the service's
}

func ExampleTable_GetWith() {
	var conns tenure.Table[string, string, error]
	_ = tenure.Use(context.Background(), tenure.All(conns.GetWith("db", loud("first")), conns.GetWith("db", loud("second"))), show)
	// Output:
	// open first
	// use [first first]
	// close first
}

func ExampleTable_GetIfOpen() {
	conns := tenure.NewTable(loud)
	fmt.Println(tenure.Use(context.Background(), conns.GetIfOpen("db"), show))
	// Output: tenure: the key is not open
}

func ExampleTable_Keys() {
	conns := tenure.NewTable(loud)
	_ = tenure.Use(context.Background(), conns.Get("db"), func(context.Context, string) error {
		for key, info := range conns.Keys() {
			fmt.Println(key, "is", info.State, "by", info.Holders)
		}
		return nil
	})
	// Output:
	// open db
	// db is held by 1
	// close db
}

func ExampleValidUntil() {
	mock := clock.NewMock()
	token := tenure.ValidUntil(loud("token"), func(string) time.Time { return mock.Now().Add(10 * time.Minute) })
	// The connection knows nothing of the expiry, but it rests on the token.
	conn := tenure.Shared(tenure.Bind(token, func(string) tenure.Resource[string, error] { return loud("connection") }),
		tenure.WithLinger(time.Hour), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conn, show)
	tenuretest.Advance(mock, 10*time.Minute)
	// Output:
	// open token
	// open connection
	// use connection
	// close connection
	// close token
}

func ExampleRetryAfter() {
	mock := clock.NewMock()
	token := tenure.Shared(tenure.New(func(context.Context) (string, error) {
		fmt.Println("ask the issuer")
		return "", tenure.RetryAfter(errors.New("too many requests"), 10*time.Minute)
	}, func(context.Context, string) error { return nil }), tenure.WithClock(mock))
	for range 3 {
		err := tenure.Use(context.Background(), token, show)
		var asked interface{ PauseBeforeRetry() time.Duration }
		if errors.As(err, &asked) {
			fmt.Println(err, "for", asked.PauseBeforeRetry())
		}
		tenuretest.Advance(mock, 5*time.Minute)
	}
	// Output:
	// ask the issuer
	// too many requests for 10m0s
	// too many requests for 5m0s
	// ask the issuer
	// too many requests for 10m0s
}

func ExampleTable_Peek() {
	mock := clock.NewMock()
	conns := tenure.NewTable(loud, tenure.WithLinger(time.Minute), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conns.Get("east"), show)
	for range 2 {
		tenuretest.Advance(mock, 40*time.Second)
		for key := range conns.Keys() {
			_ = tenure.Use(context.Background(), conns.Peek(key), func(_ context.Context, conn string) error {
				fmt.Println("ping", conn)
				return nil
			})
		}
	}
	// Output:
	// open east
	// use east
	// ping east
	// close east
}
