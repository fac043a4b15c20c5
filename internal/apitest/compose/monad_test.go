package compose_test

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
	. "github.com/tenure/tenure/internal/apitest"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

// These are the laws of docs/monad.md.
func TestTheMonadLawsHoldByEventTrace(t *testing.T) {
	type arrow = func(int) Res
	type side = func(m Res, f, g arrow) Res
	wrap := func(err error) error { return fmt.Errorf("wrapped: %w", err) }
	laws := map[string][2]side{
		"left identity": {
			func(_ Res, f, _ arrow) Res { return tenure.Bind(tenure.Return[error](5), f) },
			func(_ Res, f, _ arrow) Res { return f(5) },
		},
		"right identity": {
			func(m Res, _, _ arrow) Res { return tenure.Bind(m, tenure.Return[error]) },
			func(m Res, _, _ arrow) Res { return m },
		},
		"associativity": {
			func(m Res, f, g arrow) Res { return tenure.Bind(tenure.Bind(m, f), g) },
			func(m Res, f, g arrow) Res { return tenure.Bind(m, func(n int) Res { return tenure.Bind(f(n), g) }) },
		},
		"Join of Map is Bind": {
			func(m Res, f, _ arrow) Res { return tenure.Join(tenure.Map(m, f)) },
			func(m Res, f, _ arrow) Res { return tenure.Bind(m, f) },
		},
		"Map is Bind and Return": {
			func(m Res, _, _ arrow) Res { return tenure.Map(m, Increment) },
			func(m Res, _, _ arrow) Res {
				return tenure.Bind(m, func(n int) Res { return tenure.Return[error](Increment(n)) })
			},
		},
		"All is Bind in order": {
			func(m Res, f, _ arrow) Res {
				return tenure.Map(tenure.All(m, f(5)), func(v []int) int { return 100*v[0] + v[1] })
			},
			func(m Res, f, _ arrow) Res {
				return tenure.Bind(m, func(a int) Res { return tenure.Map(f(5), func(b int) int { return 100*a + b }) })
			},
		},
		"MapError maps Fail": {
			func(Res, arrow, arrow) Res { return tenure.MapError(tenure.Fail[int](ErrOpen), wrap) },
			func(Res, arrow, arrow) Res { return tenure.Fail[int](wrap(ErrOpen)) },
		},
		"Fail is a left zero": {
			func(_ Res, f, _ arrow) Res { return tenure.Bind(tenure.Fail[int](ErrOpen), f) },
			func(Res, arrow, arrow) Res { return tenure.Fail[int](ErrOpen) },
		},
	}
	// Each bit of faults makes one open or close fail. The last three make an open break instead of refusing.
	trace := func(build side, faults int) string {
		a, b, c := Probes(t)
		for i, set := range []func(tenuretest.Hook){a.OnOpen, b.OnOpen, c.OnOpen, a.OnClose, b.OnClose, c.OnClose} {
			if faults&(1<<i) != 0 {
				set(tenuretest.Fail(fmt.Errorf("fault %d", i)))
			}
		}
		resource := func(p *Probe) Res {
			if faults&map[*Probe]int{a: 1 << 6, b: 1 << 7, c: 1 << 8}[p] == 0 {
				return p.Resource()
			}
			return tenure.NewTyped(func(context.Context) (zero tenure.Result[int, error], _ error) { return zero, ErrOther }, Nop)
		}
		scaled := func(p *Probe, by int) arrow {
			return func(n int) Res { return tenure.Map(resource(p), func(v int) int { return by*n + v }) }
		}
		result, err := tenure.With(t.Context(), build(resource(a), scaled(b, 2), scaled(c, 3)), Echo).Wait()
		refusal, value := result.Unpack()
		return fmt.Sprint(a.Events(), refusal, value, err)
	}
	for name, law := range laws {
		for faults := range 1 << 9 {
			assert.Equal(t, trace(law[0], faults), trace(law[1], faults), "%s, faults %09b", name, faults)
		}
	}
}

func TestAHundredThousandBindsWorkNestedEitherWay(t *testing.T) {
	const n = 100_000
	for name, grow := range map[string]func(chain, r Res) Res{
		"left":  Then[int, int, error],
		"right": func(chain, r Res) Res { return Then(r, chain) },
	} {
		t.Run(name, func(t *testing.T) {
			var c Counted
			chain := c.Resource()
			for range n {
				chain = grow(chain, c.Resource())
			}
			assert.Equal(t, n+1, UseOnce(t, chain))
			assert.Equal(t, Counted{Most: n + 1}, c)
		})
	}
}

func TestRunawayRecursionUnwinds(t *testing.T) {
	for _, name := range []string{"itself", "Do", "Define"} {
		t.Run(name, func(t *testing.T) {
			if testkit.Race && name != "itself" {
				t.Skip("takes seconds under the race detector; make test also runs without it")
			}
			var c Counted
			var forever Res
			padding := tenure.Map(tenure.Map(tenure.Bind(One, func(int) Res { return forever }), Increment), Increment)
			forever = Wrappers[name](Then(c.Resource(), padding))
			result, err := tenure.With(t.Context(), forever, Echo).Wait()
			require.ErrorIs(t, err, tenure.ErrTooDeep)
			assert.False(t, result.IsLeft())
			assert.Greater(t, c.Most, 40_000)
			assert.Equal(t, Counted{Most: c.Most}, c)
		})
	}
}

func TestAnAbnormalExitDeepInAChainReachesTheCaller(t *testing.T) {
	var c Counted
	a, _, _ := Probes(t)
	chain := a.Resource()
	for range 10_000 {
		chain = Then(c.Resource(), chain)
	}
	a.OnOpen(Goexit)
	require.ErrorIs(t, FailureOf(tenure.With(t.Context(), chain, Echo)), deferred.ErrGoexit)
	assert.Zero(t, c.Held)
}

func TestAPanicInAnyFunctionIsAnErrorAndLeaksNothing(t *testing.T) {
	a, _, _ := Probes(t)
	for _, r := range []Res{
		tenure.Bind(a.Resource(), func(int) Res { panic("boom") }),
		tenure.Map(a.Resource(), func(int) int { panic("boom") }),
		Then(a.Resource(), tenure.Memo(func(int) Res { panic("boom") })(1)),
		tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			_, _ = tenure.Hold(ctx, f, a.Resource())
			panic("boom")
		}),
	} {
		RequirePanic(t, tenure.Use(t.Context(), r, Nop), "boom")
		assert.Zero(t, a.Held())
	}
	err := tenure.Use(t.Context(), tenure.MapError(tenure.Fail[int](ErrOpen), func(error) error { panic("boom") }), Nop)
	RequirePanic(t, err, "boom")
	assert.ErrorIs(t, err, ErrOpen)
}

func TestMapErrorChangesOnlyTheRefusal(t *testing.T) {
	a, _, _ := Probes(t)
	r := tenure.MapError(a.Resource(), error.Error)
	a.OnOpen(tenuretest.Fail(ErrOpen))
	result, err := tenure.With(t.Context(), r, Echo).Wait()
	require.NoError(t, err)
	assert.Equal(t, "open failed", result.MustLeft())

	a.OnOpen(tenuretest.Panic("boom"))
	RequirePanic(t, FailureOf(tenure.With(t.Context(), r, Echo)), "boom")
}

func TestAllCopiesItsArgumentsAndItsResult(t *testing.T) {
	a, _, _ := Probes(t)
	members := []Res{a.Resource(), a.Resource()}
	all := tenure.All(members...)
	members[0] = tenure.Fail[int](ErrOpen)
	earlier := UseOnce(t, all)
	assert.Equal(t, []int{3, 4}, UseOnce(t, all))
	assert.Equal(t, []int{1, 2}, earlier)
	assert.Empty(t, UseOnce(t, tenure.All[int, error]()))

	UseOnce(t, tenure.AllUnit(tenure.Ignore(a.Resource()), tenure.Ignore(a.Resource())))
	assert.Equal(t, 6, a.Opens())
}

func TestDoTellsARefusalFromAnErrorThatWasPassedOn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := Probes(t)
		r := tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, err := tenure.Hold(ctx, f, a.Resource())
			return 0, fmt.Errorf("step one: %w", err)
		})
		a.OnOpen(tenuretest.Fail(Denied{Who: "ada"}))
		result, err := tenure.With(t.Context(), r, Echo).Wait()
		require.NoError(t, err)
		require.ErrorIs(t, result.MustLeft(), Denied{Who: "ada"})

		a.OnOpen(tenuretest.Panic("boom"))
		RequirePanic(t, FailureOf(tenure.With(t.Context(), r, Echo)), "boom")

		block, _ := tenuretest.Block()
		a.OnOpen(block)
		assert.ErrorIs(t, FailureOf(tenure.With(t.Context(), r, Echo)), context.DeadlineExceeded)
	})
}

func TestAFrameEndsWithItsFunction(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, _, _ := Probes(t)
		block, unblock := tenuretest.Block()
		a.OnOpen(block)
		var frame *tenure.Frame
		var straggler deferred.Deferred[int]
		UseOnce(t, tenure.Do(func(ctx context.Context, f *tenure.Frame) (int, error) {
			frame = f
			straggler = deferred.Go(ctx, func(ctx context.Context) (int, error) { return tenure.Hold(ctx, f, a.Resource()) })
			synctest.Wait()
			return 0, nil
		}))
		unblock()
		require.ErrorContains(t, FailureOf(straggler), "has returned")
		_, err := tenure.Hold(t.Context(), frame, a.Resource())
		require.ErrorContains(t, err, "has returned")
		assert.Equal(t, []string{"open a 1", "close a 1"}, a.Events())

		_, err = tenure.Hold(t.Context(), new(tenure.Frame), a.Resource())
		assert.ErrorContains(t, err, "does not come from Do")
	})
}
