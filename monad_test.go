package tenure_test

import (
	"context"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

func TestTheMonadLawsHoldByEventTrace(t *testing.T) {
	type arrow = func(int) res
	type side = func(m res, f, g arrow) res
	laws := map[string][2]side{
		"left identity": {
			func(_ res, f, _ arrow) res { return tenure.Bind(tenure.Return[error](5), f) },
			func(_ res, f, _ arrow) res { return f(5) },
		},
		"right identity": {
			func(m res, _, _ arrow) res { return tenure.Bind(m, tenure.Return[error]) },
			func(m res, _, _ arrow) res { return m },
		},
		"associativity": {
			func(m res, f, g arrow) res { return tenure.Bind(tenure.Bind(m, f), g) },
			func(m res, f, g arrow) res { return tenure.Bind(m, func(n int) res { return tenure.Bind(f(n), g) }) },
		},
		"Join of Map is Bind": {
			func(m res, f, _ arrow) res { return tenure.Join(tenure.Map(m, f)) },
			func(m res, f, _ arrow) res { return tenure.Bind(m, f) },
		},
		"Fail is a left zero": {
			func(_ res, f, _ arrow) res { return tenure.Bind(tenure.Fail[int](errOpen), f) },
			func(res, arrow, arrow) res { return tenure.Fail[int](errOpen) },
		},
	}
	// Each bit of faults breaks one open or close.
	trace := func(build side, faults int) string {
		a, b, c := probes(t)
		for i, set := range []func(tenuretest.Hook){a.OnOpen, b.OnOpen, c.OnOpen, a.OnClose, b.OnClose, c.OnClose} {
			if faults&(1<<i) != 0 {
				set(tenuretest.Fail(fmt.Errorf("fault %d", i)))
			}
		}
		scaled := func(p *probe, by int) arrow {
			return func(n int) res { return tenure.Map(p.Resource(), func(v int) int { return by*n + v }) }
		}
		result, err := tenure.With(t.Context(), build(a.Resource(), scaled(b, 2), scaled(c, 3)), echo).Wait()
		refusal, value := result.Unpack()
		return fmt.Sprint(a.Events(), refusal, value, err)
	}
	for name, law := range laws {
		for faults := range 64 {
			assert.Equal(t, trace(law[0], faults), trace(law[1], faults), "%s, faults %06b", name, faults)
		}
	}
}

// counted hands out 1, 2, 3 and so on, and checks that they come back in reverse.
type counted struct{ held, most, misordered int }

func (c *counted) resource() res {
	return tenure.New(func(context.Context) (int, error) {
		c.held++
		c.most = max(c.most, c.held)
		return c.held, nil
	}, func(_ context.Context, n int) error {
		if n != c.held {
			c.misordered++
		}
		c.held--
		return nil
	})
}

func TestAHundredThousandBindsWorkNestedEitherWay(t *testing.T) {
	const n = 100_000
	for name, grow := range map[string]func(chain, r res) res{
		"left":  then[int, int, error],
		"right": func(chain, r res) res { return then(r, chain) },
	} {
		t.Run(name, func(t *testing.T) {
			var c counted
			chain := c.resource()
			for range n {
				chain = grow(chain, c.resource())
			}
			assert.Equal(t, n+1, once(t, chain))
			assert.Equal(t, counted{most: n + 1}, c)
		})
	}
}

func TestRunawayRecursionUnwinds(t *testing.T) {
	for _, name := range []string{"itself", "Do", "Define"} {
		t.Run(name, func(t *testing.T) {
			if testkit.Race && name != "itself" {
				t.Skip("takes seconds under the race detector; make test also runs without it")
			}
			var c counted
			var forever res
			padding := tenure.Map(tenure.Map(tenure.Bind(one, func(int) res { return forever }), increment), increment)
			forever = wrappers[name](then(c.resource(), padding))
			result, err := tenure.With(t.Context(), forever, echo).Wait()
			require.ErrorIs(t, err, tenure.ErrTooDeep)
			assert.False(t, result.IsLeft())
			assert.Greater(t, c.most, 40_000)
			assert.Equal(t, counted{most: c.most}, c)
		})
	}
}

func increment(n int) int { return n + 1 }

func TestAnAbnormalExitDeepInAChainReachesTheCaller(t *testing.T) {
	var c counted
	a, _, _ := probes(t)
	chain := a.Resource()
	for range 10_000 {
		chain = then(c.resource(), chain)
	}
	a.OnOpen(goexit)
	require.ErrorIs(t, failure(tenure.With(t.Context(), chain, echo)), deferred.ErrGoexit)
	assert.Zero(t, c.held)
}

func TestAPanicInAnyFunctionIsAnErrorAndLeaksNothing(t *testing.T) {
	a, _, _ := probes(t)
	for _, r := range []res{
		tenure.Bind(a.Resource(), func(int) res { panic("boom") }),
		tenure.Map(a.Resource(), func(int) int { panic("boom") }),
		then(a.Resource(), tenure.Memo(func(int) res { panic("boom") })(1)),
		tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			_, _ = tenure.Hold(ctx, f, a.Resource())
			panic("boom")
		}),
	} {
		requirePanic(t, tenure.Use(t.Context(), r, nop), "boom")
		assert.Zero(t, a.Held())
	}
	err := tenure.Use(t.Context(), tenure.MapError(tenure.Fail[int](errOpen), func(error) error { panic("boom") }), nop)
	requirePanic(t, err, "boom")
	assert.ErrorIs(t, err, errOpen)
}

func TestMapErrorChangesOnlyTheRefusal(t *testing.T) {
	a, _, _ := probes(t)
	r := tenure.MapError(a.Resource(), error.Error)
	a.OnOpen(tenuretest.Fail(errOpen))
	result, err := tenure.With(t.Context(), r, echo).Wait()
	require.NoError(t, err)
	assert.Equal(t, "open failed", result.MustLeft())

	a.OnOpen(tenuretest.Panic("boom"))
	requirePanic(t, failure(tenure.With(t.Context(), r, echo)), "boom")
}

func TestAllCopiesItsArgumentsAndItsResult(t *testing.T) {
	a, _, _ := probes(t)
	members := []res{a.Resource(), a.Resource()}
	all := tenure.All(members...)
	members[0] = tenure.Fail[int](errOpen)
	earlier := once(t, all)
	assert.Equal(t, []int{3, 4}, once(t, all))
	assert.Equal(t, []int{1, 2}, earlier)
	assert.Empty(t, once(t, tenure.All[int, error]()))

	once(t, tenure.AllUnit(tenure.Ignore(a.Resource()), tenure.Ignore(a.Resource())))
	assert.Equal(t, 6, a.Opens())
}

func TestDoTellsARefusalFromAnErrorThatWasPassedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := probes(t)
		r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, err := tenure.Hold(ctx, f, a.Resource())
			return 0, fmt.Errorf("step one: %w", err)
		})
		a.OnOpen(tenuretest.Fail(denied{"ada"}))
		result, err := tenure.With(t.Context(), r, echo).Wait()
		require.NoError(t, err)
		require.ErrorIs(t, result.MustLeft(), denied{"ada"})

		a.OnOpen(tenuretest.Panic("boom"))
		requirePanic(t, failure(tenure.With(t.Context(), r, echo)), "boom")

		block, _ := tenuretest.Block()
		a.OnOpen(block)
		assert.ErrorIs(t, failure(tenure.With(t.Context(), r, echo)), context.DeadlineExceeded)
	})
}

func TestAFrameEndsWithItsFunction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := probes(t)
		block, unblock := tenuretest.Block()
		a.OnOpen(block)
		var frame *tenure.Frame
		var straggler deferred.Deferred[int]
		once(t, tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			frame = f
			straggler = deferred.Go(ctx, func(ctx context.Context) (int, error) { return tenure.Hold(ctx, f, a.Resource()) })
			synctest.Wait()
			return 0, nil
		}))
		unblock()
		require.ErrorContains(t, failure(straggler), "has returned")
		_, err := tenure.Hold(t.Context(), frame, a.Resource())
		require.ErrorContains(t, err, "has returned")
		assert.Equal(t, []string{"open a 1", "close a 1"}, a.Events())

		_, err = tenure.Hold(t.Context(), new(tenure.Frame), a.Resource())
		assert.ErrorContains(t, err, "does not come from Do")
	})
}
