package recipes

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure"
)

var errReloaded = errors.New("the configuration has changed")

// A version is one configuration. Its channel is closed when there is a newer one.
type version[C any] struct {
	config   C
	replaced chan struct{}
}

type settings[C any] struct{ current atomic.Pointer[version[C]] }

func (s *settings[C]) set(config C) {
	old := s.current.Swap(&version[C]{config, make(chan struct{})})
	if old != nil {
		close(old.replaced)
	}
}

func reloading[C, A any](s *settings[C], open func(C) tenure.Resource[A, error]) tenure.Resource[A, error] {
	return tenure.Shared(tenure.Do(func(ctx context.Context, f *tenure.Frame) (A, error) {
		v := s.current.Load()
		return tenure.Hold(ctx, f, tenure.Watch(open(v.config), func(ctx context.Context, _ A) error {
			select {
			case <-v.replaced:
				return tenure.RetryAfter(errReloaded, 0)
			case <-ctx.Done():
				return nil
			}
		}))
	}), tenure.WithFailureBackoff(time.Second, time.Minute))
}

func acrossReloads[A any](ctx context.Context, r tenure.Resource[A, error], work func(context.Context, A) error) error {
	for {
		err := tenure.Use(ctx, r, work)
		if !errors.Is(err, errReloaded) {
			return err
		}
	}
}
