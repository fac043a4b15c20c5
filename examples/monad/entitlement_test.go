package monad

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

func open(name string) tenure.Resource[string, error] {
	return tenure.New(
		func(context.Context) (string, error) { fmt.Println("open", name); return name, nil },
		func(context.Context, string) error { fmt.Println("close", name); return nil })
}

// connect is a user's connection. Its open and its close each return a Deferred, a result that comes later.
func connect(user string) tenure.Resource[string, error] {
	return tenure.Create(
		func(ctx context.Context) tenure.Deferred[tenure.Result[string, error]] {
			return deferred.Go(ctx, func(context.Context) (tenure.Result[string, error], error) {
				fmt.Println("connect", user)
				return tenure.Ok[error](user), nil
			})
		},
		func(_ context.Context, conn string) tenure.Deferred[tenure.Unit] {
			fmt.Println("disconnect", conn)
			return deferred.Ready(tenure.Unit{})
		})
}

type denial struct{ reason string } // a typed refusal, which need not be an error

// entitle is the right to use a feature, held on a connection.
func entitle(conn tenure.Resource[string, error], feature string) tenure.Resource[string, denial] {
	deny := func(err error) denial { return denial{err.Error()} }
	return tenure.Bind(tenure.MapError(conn, deny), func(user string) tenure.Resource[string, denial] {
		if feature == "admin" {
			return tenure.Fail[string](denial{user + " is no admin"})
		}
		return tenure.MapError(open(feature), deny)
	})
}

// request holds all the entitlements in needs while it serves a page.
func request(ctx context.Context, needs ...tenure.Resource[string, denial]) {
	page := tenure.Map(tenure.All(needs...), func(features []string) string { return strings.Join(features, " and ") })
	result, err := tenure.With(ctx, page, func(_ context.Context, p string) (string, error) { return "served " + p, nil }).Wait()
	if err != nil {
		fmt.Println("failed:", err)
	} else if d, refused := result.Left(); refused {
		fmt.Println("refused:", d.reason)
	} else {
		fmt.Println(result.MustRight())
	}
}

func Example() {
	ctx, mock := context.Background(), clock.NewMock()
	conns := tenure.Memo(connect)                            // one connection for each user
	prices := tenure.Shared(entitle(conns("ada"), "prices")) // one entitlement for all her requests
	warm := tenure.DelayedRelease(prices, time.Minute, tenure.WithClock(mock))

	request(ctx, warm, entitle(conns("ada"), "news"))
	request(ctx, warm, entitle(conns("ada"), "admin"))
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// connect ada
	// open prices
	// open news
	// close news
	// served prices and news
	// refused: ada is no admin
	// close prices
	// disconnect ada
}
