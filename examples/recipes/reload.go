package recipes

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/service"
)

type reloadable[C, A any] struct {
	config  atomic.Pointer[C]
	clients *tenure.Table[tenure.Unit, A, error] // it has one key
}

func newReloadable[C, A any](config C, open func(C) tenure.Resource[A, error]) *reloadable[C, A] {
	r := new(reloadable[C, A])
	r.config.Store(&config)
	r.clients = tenure.NewTable(func(tenure.Unit) tenure.Resource[A, error] { return open(*r.config.Load()) },
		tenure.WithFailureBackoff(time.Second, time.Minute))
	return r
}

func (r *reloadable[C, A]) client() tenure.Resource[A, error] { return r.clients.Get(tenure.Unit{}) }

// reload must be called from one goroutine at a time.
func (r *reloadable[C, A]) reload(ctx context.Context, config C) error {
	previous := r.config.Swap(&config)
	err := r.clients.Refresh(ctx, tenure.Unit{})
	if err != nil {
		r.config.Store(previous)
	}
	return err
}

type subscription interface {
	Next() (string, error)
	// Unsubscribe stops new messages. Next then returns those already sent, and then io.EOF.
	Unsubscribe()
}

func consumer[A any](client tenure.Resource[A, error], subscribe func(A) tenure.Resource[subscription, error], handle func(string)) tenure.Resource[tenure.Unit, error] {
	listener := tenure.Bind(tenure.Bind(client, subscribe), func(s subscription) tenure.Resource[tenure.Unit, error] {
		return service.New(func(ctx context.Context) error {
			defer context.AfterFunc(ctx, s.Unsubscribe)()
			for {
				message, err := s.Next()
				if errors.Is(err, io.EOF) && ctx.Err() != nil {
					return nil
				}
				if err != nil {
					return err
				}
				handle(message)
			}
		}, nil)
	})
	return tenure.Ignore(tenure.Keep(listener))
}
