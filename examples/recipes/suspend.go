package recipes

import (
	"context"
	"errors"
	"sync"

	"github.com/tenure/tenure"
)

var errSuspended = errors.New("the tenant is suspended")

type gate struct {
	suspended sync.Map // of tenants
	passes    tenure.Table[string, tenure.Unit, error]
}

// serve runs a request or a stream, unless the tenant is suspended.
func (g *gate) serve(ctx context.Context, tenant string, handle func(context.Context) error) error {
	check := tenure.Do(func(context.Context, *tenure.Frame) (tenure.Unit, error) {
		if _, suspended := g.suspended.Load(tenant); suspended {
			return tenure.Unit{}, errSuspended
		}
		return tenure.Unit{}, nil
	})
	pass := tenure.WhileValid(g.passes.GetWith(tenant, check))
	return tenure.Use(ctx, pass, func(ctx context.Context, _ tenure.Unit) error { return handle(ctx) })
}

func (g *gate) suspend(tenant string, tokens *tokenTable) {
	g.suspended.Store(tenant, nil) // first, or a request could get a new pass
	g.passes.Invalidate(tenant)
	tokens.Invalidate(tenant)
}

func (g *gate) resume(tenant string) { g.suspended.Delete(tenant) }
