package monad

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/benbjohnson/clock"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/tenuretest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func Example_useAsync() {
	ctx := context.Background()
	count := func(ctx context.Context, feature string) tenure.Deferred[int] {
		return deferred.Go(ctx, func(context.Context) (int, error) { return len(feature), nil })
	}
	result, err := tenure.UseAsync(ctx, entitle(connect("ada"), "news"), count).Wait()
	fmt.Println(result.MustRight(), err)
	// Output:
	// connect ada
	// open news
	// close news
	// disconnect ada
	// 4 <nil>
}

func hold(ctx context.Context) error {
	result, err := entitle(connect("ada"), "news").Acquire(ctx).Await(ctx)
	if err != nil {
		return err
	}
	if d, refused := result.Left(); refused {
		return errors.New(d.reason)
	}
	h := result.MustRight() // a *tenure.Handle[string]
	defer h.Close()
	fmt.Println("holding", h.Value())
	return nil
}

func Example_handle() {
	fmt.Println(hold(context.Background()))
	// Output:
	// connect ada
	// open news
	// holding news
	// close news
	// disconnect ada
	// <nil>
}

func TestAConnectionClosesAMinuteAfterItsLastUse(t *testing.T) {
	mock, conn := clock.NewMock(), tenuretest.NewProbe(t, "conn")
	warm := tenure.DelayedRelease(tenure.Shared(conn.Resource()), time.Minute, tenure.WithClock(mock))

	for range 2 {
		require.NoError(t, tenure.Use(t.Context(), warm, func(context.Context, int) error { return nil }))
		tenuretest.Advance(mock, 59*time.Second)
	}
	require.Equal(t, []string{"open conn 1"}, conn.Events())
	tenuretest.Advance(mock, time.Second)
	require.Equal(t, []string{"open conn 1", "close conn 1"}, conn.Events())
}
