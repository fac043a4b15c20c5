package sharing_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/scope"
)

func TestTheCommonUsesDoNotAllocate(t *testing.T) {
	var c Counted
	owner := MustOpen(t, scope.New())
	defer owner.Close()
	shared, memo := tenure.Shared(One), tenure.Memo(func(string) Res { return One })
	table := tenure.NewTable(func(string) Res { return One }, tenure.WithMaxAge(time.Hour))
	lingering := tenure.Memo(func(string) Res { return One }, tenure.WithLinger(time.Hour), tenure.WithScope(owner.Value()))
	defer MustOpen(t, tenure.All(shared, memo("key"), table.Get("key"))).Close()
	bounded := tenure.NewTable(func(string) Res { return One }, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithCapacity(8), tenure.WithScope(owner.Value()))
	expiring := tenure.Shared(ValidFor(time.Hour, One), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute), tenure.WithScope(owner.Value()))
	delayed := func() Res { return tenure.DelayedRelease(memo("key"), time.Hour, tenure.WithScope(owner.Value())) }
	plain, mapped := c.Resource(), tenure.Map(shared, Increment)

	lease := tenure.Shared(Wrappers["Renewing"](One), tenure.WithLinger(time.Hour), tenure.WithScope(owner.Value()))
	cascade := tenure.Shared(expiring, tenure.WithCascade(), tenure.WithLinger(time.Hour), tenure.WithScope(owner.Value()))
	fallback := tenure.Fallback(shared, tenure.Fail[int, error])

	ctx, body := t.Context(), Nop[int]
	for name, test := range map[string]struct {
		r      func() Res
		allocs float64
	}{
		"an open Shared":                     {func() Res { return shared }, 0},
		"Map of an open Shared":              {func() Res { return mapped }, 0},
		"Fallback of an open Shared":         {func() Res { return fallback }, 0},
		"an idle lease":                      {func() Res { return lease }, 1},
		"an idle cascade":                    {func() Res { return cascade }, 0},
		"an open key":                        {func() Res { return memo("key") }, 0},
		"an open key that ages":              {func() Res { return table.Get("key") }, 0},
		"an idle value that expires":         {func() Res { return expiring }, 0},
		"an idle key":                        {func() Res { return lingering("key") }, 0},
		"an idle key of a bounded table":     {func() Res { return bounded.Get("key") }, 0},
		"a delayed release for each request": {delayed, 0},
		"New":                                {func() Res { return plain }, 1},
	} {
		assert.InDelta(t, test.allocs, testing.AllocsPerRun(100, func() { _ = tenure.Use(ctx, test.r(), body) }), 0, name)
	}
}
