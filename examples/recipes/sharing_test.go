package recipes

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

// wire is an upstream that breaks when it is sent an empty message.
type wire chan string

func (wire) Close() error { return nil }

func (w wire) Next(ctx context.Context) (string, error) {
	select {
	case message := <-w:
		if message == "" {
			return "", errBody
		}
		return message, nil
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func TestAStalledClientDoesNotHoldUpTheResubscription(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var subscriptions atomic.Int64
		var got []string
		var clients sync.WaitGroup
		w, stall := make(wire), make(chan struct{})
		shared := sharedFeed(tenure.FromCloser(func(context.Context) (upstream, error) { subscriptions.Add(1); return w, nil }))
		ctx, cancel := context.WithCancel(t.Context())
		for _, send := range []func(string) error{
			func(message string) error { got = append(got, message); return nil },
			func(string) error { <-stall; return nil },
		} {
			clients.Go(func() { assert.Same(t, context.Canceled, stream(ctx, shared, send)) })
		}
		for _, message := range []string{"before", "", "after"} {
			<-time.After(time.Minute)
			w <- message
		}
		synctest.Wait()
		assert.Equal(t, []string{"before", "after"}, got)
		assert.EqualValues(t, 2, subscriptions.Load())
		cancel()
		close(stall)
		clients.Wait()
	})
}

func TestConcurrentCallersShareOneFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var fetches atomic.Int64
		var callers sync.WaitGroup
		for range 10 {
			callers.Go(func() {
				page, err := fetchOnce(t.Context(), "page", func(context.Context) ([]byte, error) {
					fetches.Add(1)
					<-time.After(time.Second)
					return []byte("text"), nil
				})
				assert.NoError(t, err)
				assert.Equal(t, "text", string(page))
			})
		}
		callers.Wait()
		assert.EqualValues(t, 1, fetches.Load())
	})
}

func TestACombinatorPassesOnFailuresAndLosses(t *testing.T) {
	var exit error
	tx := tenure.Bracket(func(context.Context) (int, error) { return 1, nil }, func(_ context.Context, _ int, err error) error { exit = err; return nil })
	nop := func(context.Context, int) error { return nil }
	for _, flush := range []func(context.Context, int) error{
		nop, func(context.Context, int) error { return errBody }, func(context.Context, int) error { panic("boom") },
	} {
		err := tenure.Use(t.Context(), flushed(tx, flush), nop)
		require.Equal(t, err == nil, exit == nil)
	}
	require.Error(t, exit)
	require.Same(t, errBody, tenure.Use(t.Context(), flushed(tenure.Fail[int](errBody), nop), nop))
	dying := tenure.Watch(tx, func(context.Context, int) error { return errBody })
	assert.ErrorIs(t, tenure.Use(t.Context(), flushed(dying, nop), func(ctx context.Context, _ int) error { <-ctx.Done(); return nil }), tenure.ErrLost)
}

func TestASubscriptionIsBackWithinOnePauseOfItsUpstream(t *testing.T) {
	for _, outage := range []time.Duration{2 * time.Second, time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			w, back := make(wire), time.Now().Add(time.Minute+outage)
			var dials atomic.Int64
			shared := sharedFeed(tenure.FromCloser(func(context.Context) (upstream, error) {
				if dials.Add(1) > 1 && time.Now().Before(back) {
					return nil, errBody
				}
				return w, nil
			}))
			ctx, cancel := context.WithCancel(t.Context())
			var clients sync.WaitGroup
			for range 10 {
				clients.Go(func() { assert.Same(t, context.Canceled, stream(ctx, shared, func(string) error { return nil })) })
			}
			<-time.After(time.Minute)
			w <- ""
			w <- "after"
			assert.LessOrEqual(t, time.Since(back), 2*time.Second)
			assert.LessOrEqual(t, dials.Load(), 8+int64(outage/time.Second))
			synctest.Wait()
			cancel()
			clients.Wait()
		})
	}
}
