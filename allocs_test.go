package tenure_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

func TestTheCommonUsesDoNotAllocate(t *testing.T) {
	var c counted
	owner := open(t, scope.New())
	defer owner.Close()
	shared, memo := tenure.Shared(one), tenure.Memo(func(string) res { return one })
	table := tenure.NewTable(func(string) res { return one }, tenure.WithMaxAge(time.Hour))
	lingering := tenure.Memo(func(string) res { return one }, tenure.WithLinger(time.Hour), tenure.WithScope(owner.Value()))
	defer open(t, tenure.All(shared, memo("key"), table.Get("key"))).Close()
	bounded := tenure.NewTable(func(string) res { return one }, tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Hour), tenure.WithCapacity(8), tenure.WithScope(owner.Value()))
	expiring := tenure.Shared(validFor(time.Hour, one), tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(time.Minute), tenure.WithScope(owner.Value()))
	delayed := func() res { return tenure.DelayedRelease(memo("key"), time.Hour, tenure.WithScope(owner.Value())) }
	plain, mapped := c.resource(), tenure.Map(shared, increment)

	ctx, body := t.Context(), nop[int]
	for name, test := range map[string]struct {
		r      func() res
		allocs float64
	}{
		"an open Shared":                     {func() res { return shared }, 0},
		"Map of an open Shared":              {func() res { return mapped }, 0},
		"an open key":                        {func() res { return memo("key") }, 0},
		"an open key that ages":              {func() res { return table.Get("key") }, 0},
		"an idle value that expires":         {func() res { return expiring }, 0},
		"an idle key":                        {func() res { return lingering("key") }, 0},
		"an idle key of a bounded table":     {func() res { return bounded.Get("key") }, 0},
		"a delayed release for each request": {delayed, 0},
		"New":                                {func() res { return plain }, 1},
	} {
		assert.InDelta(t, test.allocs, testing.AllocsPerRun(100, func() { _ = tenure.Use(ctx, test.r(), body) }), 0, name)
	}
}
