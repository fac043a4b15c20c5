package recipes

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/resource"
	"github.com/tenure/tenure/service"
)

// An upstream is a subscription that is expensive to have.
type upstream interface {
	Next(context.Context) (string, error)
	Close() error
}

type feed struct {
	upstream
	inboxes sync.Map // of chan string
}

func sharedFeed(subscribe tenure.Resource[upstream, error]) tenure.Resource[*feed, error] {
	fresh := tenure.Map(subscribe, func(u upstream) *feed { return &feed{upstream: u} })
	return tenure.Shared(tenure.Watch(fresh, func(ctx context.Context, f *feed) error {
		for {
			message, err := f.Next(ctx)
			if err != nil {
				return err
			}
			for inbox := range f.inboxes.Range {
				select {
				case inbox.(chan string) <- message:
				default: // a client that has fallen behind misses it
				}
			}
		}
	}), tenure.WithFailureBackoff(100*time.Millisecond, 2*time.Second))
}

func stream(ctx context.Context, shared tenure.Resource[*feed, error], send func(string) error) error {
	inbox := make(chan string, 64)
	shared = tenure.Retry(shared, tenure.RetryPolicy{Backoff: tenure.Exponential(200, 0, 0)})
	listen := service.New(func(ctx context.Context) (err error) {
		for err = tenure.ErrLost; errors.Is(err, tenure.ErrLost); {
			err = tenure.Use(ctx, shared, func(ctx context.Context, f *feed) error {
				f.inboxes.Store(inbox, nil)
				defer f.inboxes.Delete(inbox)
				<-ctx.Done()
				return ctx.Err()
			})
		}
		return err
	}, nil)
	return tenure.Use(ctx, listen, func(ctx context.Context, _ tenure.Unit) (err error) {
		for err == nil {
			select {
			case message := <-inbox:
				err = send(message)
			case <-ctx.Done():
				err = ctx.Err()
			}
		}
		return err
	})
}

var flights tenure.Table[string, []byte, error]

func fetchOnce(ctx context.Context, url string, fetch func(context.Context) ([]byte, error)) (page []byte, err error) {
	r := tenure.New(fetch, func(context.Context, []byte) error { return nil })
	err = tenure.Use(ctx, flights.GetWith(url, r), func(_ context.Context, p []byte) error { page = p; return nil })
	return page, err
}

func flushed[A, E any](r tenure.Resource[A, E], flush func(context.Context, A) error) tenure.Resource[A, E] {
	return resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[A], E], error) {
		result, err := resource.AcquireSync(ctx, r)
		if err != nil || result.IsLeft() {
			return result, err
		}
		inner := result.MustRight()
		return tenure.Ok[E](resource.NewHandle(inner.Value(), func(ctx context.Context, exit error) (err error) {
			failed := errors.New("flush panicked")
			defer func() { err = errors.Join(err, inner.CloseWith(ctx, errors.Join(exit, failed))) }()
			failed = flush(ctx, inner.Value())
			return failed
		}, inner)), nil
	})
}
