package escape

import (
	"context"
	"errors"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
)

type work = tenure.Deferred[int]

func start(context.Context, *db.Conn) work { return deferred.Ready(0) }

func stillRunning(ctx context.Context, how int) any {
	return tenure.With(ctx, db.R, func(ctx context.Context, c *db.Conn) (work, error) {
		switch how {
		case 0:
			return deferred.Go(ctx, func(ctx context.Context) (int, error) { return db.Count(ctx, c) }), nil // want `this Deferred uses c, but With closes that as soon as the body returns; write UseAsync, which waits for the Deferred`
		case 1:
			d := start(ctx, c)
			d = deferred.Map(d, func(n int) int { return n })
			return d, nil // want `UseAsync`
		}
		p := deferred.NewPromise[int]()
		go func() { p.Reject(c.Query(ctx)) }()
		return p.Deferred(), nil // want `UseAsync`
	})
}

func doneWithTheValue(ctx context.Context, task func(context.Context) (int, error)) []any {
	return []any{
		tenure.With(ctx, db.R, func(ctx context.Context, c *db.Conn) (work, error) {
			if c.Name == "" {
				return deferred.Failed[int](c.Query(ctx)), nil
			}
			return deferred.Go(ctx, func(context.Context) (int, error) { return len(c.Name), nil }), nil
		}),
		tenure.With(ctx, db.R, func(ctx context.Context, c *db.Conn) (work, error) {
			d := start(ctx, c)
			_, err := d.Wait()
			return d, err
		}),
		tenure.With(ctx, executor.Pool(1), func(ctx context.Context, e executor.Executor) (work, error) {
			return executor.Submit(ctx, e, task), nil // the release waits for it
		}),
	}
}

func closedFirst(ctx context.Context) (*db.Conn, error) {
	h, err := tenure.Open(ctx, db.R)
	if err != nil {
		return nil, err
	}
	defer h.Close()
	return h.Value(), nil // want `h.Value\(\) is returned, but the defer on line 57 closes it first; return h itself, and let the caller close it`
}

func closedFirstInSteps(ctx context.Context, h *tenure.Handle[*db.Conn]) (_ *server, err error) {
	c := h.Value()
	defer func() { err = errors.Join(err, h.CloseWith(ctx, err)) }()
	return &server{conn: c}, nil // want `c is returned`
}

func closedOnlyOnFailure(h, other *tenure.Handle[*db.Conn], dry bool) (_ *db.Conn, err error) {
	defer func() {
		if err != nil {
			h.Close()
		}
	}()
	defer func() {
		if err == nil {
			return
		}
		h.Close()
	}()
	if dry {
		defer h.Close()
		return other.Value(), nil
	}
	return h.Value(), nil
}

func returnedBeforeTheDefer(h *tenure.Handle[*db.Conn], keep bool) *db.Conn {
	if keep {
		return h.Value()
	}
	defer h.Close()
	return &db.Conn{Name: h.Value().Name}
}

func nothingToClose(h *tenure.Handle[string]) string {
	defer h.Close()
	return h.Value()
}

type producer struct{ db.Conn }

// Publish returns an acknowledgement, which Close determines.
func (*producer) Publish(string) work { return deferred.Ready(0) }

func (*producer) Count(context.Context) (int, error) { return 0, nil }

func lookUp(context.Context, string) work { return deferred.Ready(0) }

func methods(ctx context.Context, r tenure.Resource[*producer, error], how int) any {
	return tenure.With(ctx, r, func(ctx context.Context, p *producer) (work, error) {
		switch how {
		case 0:
			return p.Publish(""), nil
		case 1:
			return lookUp(ctx, p.Name), nil
		}
		return deferred.Go(ctx, p.Count), nil // want `UseAsync`
	})
}

func closedAfterATest(h *tenure.Handle[*db.Conn]) (_ *db.Conn, err error) {
	defer func() {
		if err != nil && h.Close() != nil {
			print("the close failed")
		}
	}()
	defer func() {
		if err == nil {
			print("still open")
		} else if h.Close() != nil {
			print("the close failed")
		}
	}()
	return h.Value(), nil
}

type brokenError struct{ conn *db.Conn }

func (brokenError) Error() string { return "broken" }

func namedInAnError(h *tenure.Handle[*db.Conn]) error {
	defer h.Close()
	return brokenError{h.Value()}
}

func try(ctx context.Context, h *tenure.Handle[*db.Conn]) (*db.Conn, error) {
	defer h.Close()
	return h.Value(), h.Value().Query(ctx)
}

func onlyIdentified(ctx context.Context, a, b *tenure.Handle[*db.Conn]) bool {
	peek := func(h *tenure.Handle[*db.Conn]) *db.Conn {
		defer h.Close()
		return h.Value()
	}
	used, _ := try(ctx, a)
	return used == peek(b) || used.Name == ""
}

func comparedAndUsed(ctx context.Context, h *tenure.Handle[*db.Conn]) {
	get := func(h *tenure.Handle[*db.Conn]) *db.Conn {
		defer h.Close()
		return h.Value() // want `is returned`
	}
	c := get(h)
	if c != nil {
		c.Query(ctx)
	}
}
