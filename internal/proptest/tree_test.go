package proptest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/resource"
	"github.com/tenure/tenure/scope"
)

// A builder grows a random program. Each node draws its operands from the earlier
// ones, so a shared node can have several parents.
type builder struct {
	*world
	t          *rapid.T
	nodes      []res
	invariants func() error // of its tables
}

func (b *builder) pick() res {
	return b.nodes[len(b.nodes)-1-rapid.IntRange(0, len(b.nodes)-1).Draw(b.t, "operand")]
}

func (b *builder) flip(label string) bool { return rapid.Bool().Draw(b.t, label) }

func (b *builder) seconds(label string) time.Duration {
	return time.Duration(rapid.IntRange(0, 3).Draw(b.t, label)) * time.Second
}

// warm draws a time for which something is kept. An abandoned open can use it twice.
func (b *builder) warm(label string) time.Duration {
	d := b.seconds(label)
	b.warmth += 2 * d
	return d
}

func (b *builder) options(more ...tenure.Option) []tenure.Option {
	more = append(more, tenure.WithClock(b.mock), tenure.WithErrorHandler(b.reported.Add))
	if b.flip("owned") {
		more = append(more, tenure.WithScope(b.owner.Value()))
	}
	return more
}

func (b *builder) leaf() res {
	l := &leaf{"succeed", "succeed"}
	b.leaves = append(b.leaves, l)
	r := tenure.New(
		func(ctx context.Context) (value, error) { return b.open(ctx, l) },
		func(ctx context.Context, v value) error { return b.close(ctx, l, v) })
	if b.flip("by callback") {
		r = tenure.FromCallback(func(ctx context.Context, use func(value) error) error {
			v, err := b.open(ctx, l)
			if err != nil {
				return err
			}
			_ = use(v)
			return b.close(context.WithoutCancel(ctx), l, v)
		})
	}
	switch choose(b.t, "term", []string{"none", "expiry", "none", "lease", "refresh"}) {
	case "expiry":
		validity := b.seconds("validity")
		r, b.expiring = tenure.ValidUntil(r, func(v value) time.Time { return b.expire(v.all[0], validity) }), true
	case "lease":
		r, b.expiring = b.leased(r), true
	case "refresh":
		after := b.seconds("refresh after")
		r, b.expiring, b.refreshing = tenure.RefreshAt(r, func(value) time.Time { return b.mock.Now().Add(after) }), true, true
	}
	if b.flip("watched") {
		r = tenure.Watch(r, b.monitor)
	}
	return r
}

// leased is r as a lease of three seconds, which is renewed once, to the given length.
func (b *builder) leased(r res) res {
	validity := b.seconds("renewed for")
	return tenure.Renewing(r, func(v value) time.Time { return b.expire(v.all[0], 3*time.Second) }, func(_ context.Context, v value) (time.Time, error) {
		a, again := v.all[0], false
		b.locked(func() {
			b.checkLocked(!a.closing, "%d is renewed after its close has begun", a.id)
			again, a.renewed = a.renewed, true
		})
		if again {
			return time.Time{}, tenure.RetryAfter(errInjected, time.Hour)
		}
		return b.expire(a, validity), nil
	}, b.options()...)
}

// linger draws WithLinger, or WithLingerFunc for a table with keys of type K.
func linger[K comparable](b *builder) tenure.Option {
	d := b.warm("linger")
	if b.flip("for each key") {
		return tenure.WithLingerFunc(func(K) time.Duration { return d })
	}
	return tenure.WithLinger(d)
}

// atATime returns how many activations a shared value may have, if nothing else retires it.
func (b *builder) atATime() int {
	if b.expiring {
		return 1000
	}
	return 1
}

func (b *builder) table() res {
	x, opts := b.pick(), b.options(linger[int](b))
	perKey, capacity, retiring := b.atATime(), 1000, b.flip("retiring")
	if retiring {
		age := b.seconds("max age")
		perKey, opts = 1000, append(opts, tenure.WithMaxAge(age))
		if b.flip("refreshed ahead") {
			opts, b.refreshing = append(opts, tenure.WithRefreshAhead(cmp.Or(age, time.Minute)*2/3)), true
		}
	}
	if b.flip("cascade") {
		perKey, opts, b.refreshing = 1000, append(opts, tenure.WithCascade()), true
	}
	if b.flip("backoff") {
		opts = append(opts, tenure.WithFailureBackoff(time.Second, 2*time.Second))
	}
	if b.flip("base context") {
		opts = append(opts, tenure.WithBaseContext(context.Background()))
	}
	if b.flip("bounded") {
		capacity = rapid.IntRange(1, 2).Draw(b.t, "capacity")
		opts = append(opts, tenure.WithCapacity(capacity))
		if b.flip("fail fast") {
			opts = append(opts, tenure.WithFailFast())
		}
	}
	var all int
	var each [3]int
	recipe := func(key int) res { return b.bounded(b.bounded(x, &each[key], perKey), &all, capacity) }
	table := tenure.NewTable(recipe, opts...)
	b.nodes = append(b.nodes, disown(table.GetIfOpen(0)), disown(table.Peek(0)), disown(table.GetWith(0, recipe(0))))
	for key := range each {
		b.nodes = append(b.nodes, disown(table.Get(key)))
		if retiring {
			b.retires = append(b.retires, func() { table.Invalidate(key) })
			b.refreshes = append(b.refreshes, func(ctx context.Context) error { return table.Refresh(ctx, key) },
				func(ctx context.Context) error { return table.RefreshIf(ctx, key, func(value) bool { return true }) })
		}
	}
	return b.nodes[len(b.nodes)-1]
}

// A denial is a refusal that is not an error.
type denial struct{ cause error }

// doTyped holds two operands, each with a typed refusal or a plain one. It returns a step's
// error as it is, wrapped, or joined to a refusal of its own; no failure may get lost on the way.
func (b *builder) doTyped() res {
	steps := []res{b.pick(), b.pick()}
	typed := []bool{b.flip("typed"), b.flip("typed")}
	wrapped, joined := b.flip("wrapped"), b.flip("joined")
	r := tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[denial]) (sum value, err error) {
		for i, step := range steps {
			var v value
			if typed[i] {
				v, err = tenure.HoldTyped(ctx, f, tenure.MapError(step, func(err error) denial { return denial{err} }))
			} else {
				v, err = tenure.Hold(ctx, f.Frame, step)
			}
			if err != nil && joined {
				err = errors.Join(f.Refuse(denial{errors.New("denied")}), err)
			}
			if err != nil && wrapped {
				err = fmt.Errorf("step %d: %w", i, err)
			}
			if err != nil {
				return value{}, err
			}
			sum = b.stack(sum, v)
		}
		return sum, nil
	})
	return tenure.MapError(r, func(d denial) error { return d.cause })
}

func after[A any](first tenure.Resource[A, error], r res) res {
	return tenure.Bind(first, func(A) res { return r })
}

var combinators = map[string]func(*builder) res{
	"leaf":  (*builder).leaf,
	"Table": (*builder).table,
	"Bind": func(b *builder) res {
		x, y := b.pick(), b.pick()
		return tenure.Bind(x, func(base value) res { return tenure.Map(y, func(top value) value { return b.stack(base, top) }) })
	},
	"All": func(b *builder) res {
		return tenure.Map(tenure.All(b.pick(), b.pick()), func(v []value) value { return b.stack(v[0], v[1]) })
	},
	"Do": func(b *builder) res {
		steps := []res{b.pick(), b.pick()}
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) (sum value, _ error) {
			for _, step := range steps {
				v, err := tenure.Hold(ctx, f, step)
				if err != nil {
					return value{}, err
				}
				sum = b.stack(sum, v)
			}
			return sum, nil
		})
	},
	"DoTyped": (*builder).doTyped,
	"Define": func(b *builder) res {
		x := b.pick()
		return resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[value], error], error) {
			return resource.AcquireSync(ctx, x)
		})
	},
	"MapError": func(b *builder) res { return tenure.MapError(b.pick(), func(err error) error { return err }) },
	"RetryAfter": func(b *builder) res {
		pause := b.seconds("pause")
		return tenure.MapError(b.pick(), func(err error) error { return tenure.RetryAfter(err, pause) })
	},
	"Shared": func(b *builder) res {
		return disown(tenure.Shared(b.bounded(b.pick(), new(int), b.atATime()), b.options(linger[tenure.Unit](b))...))
	},
	"DelayedRelease": func(b *builder) res { return disown(tenure.DelayedRelease(b.pick(), b.warm("delay"), b.options()...)) },
	"Par2": func(b *builder) res {
		return tenure.Par2(b.pick(), b.pick(), func(x, y value) value { return merge(x, y) })
	},
	"Race": func(b *builder) res { return tenure.Race(b.pick(), b.pick()) },
	"Recover": func(b *builder) res {
		x, y := b.pick(), b.pick()
		return tenure.Recover(x, func(error) res { return y })
	},
	"Fallback": func(b *builder) res {
		x, y := b.pick(), b.pick()
		return tenure.Fallback(x, func(error) res { return y })
	},
	"Timeout": func(b *builder) res { return tenure.Timeout(b.pick(), b.seconds("timeout"), b.options()...) },
	"Retry": func(b *builder) res {
		pause := b.seconds("pause")
		return tenure.Retry(b.pick(), tenure.RetryPolicy{Backoff: tenure.Exponential(2, pause, pause)}, b.options()...)
	},
	"WhileValid": func(b *builder) res {
		b.guarded = true
		return tenure.WhileValid(b.pick(), b.options()...)
	},
	"Keep": func(b *builder) res {
		if b.expiring || b.retires != nil { // an hour would take thousands of opens; see lease_test.go for those
			return b.pick()
		}
		b.keeping = true
		return disown(tenure.Join(tenure.Keep(b.pick(), tenure.WithClock(b.mock), tenure.WithErrorHandler(b.reported.Add))))
	},
	"Observe": func(b *builder) res { return tenure.Observe(b.pick(), "node", tenure.Observers(), b.options()...) },
	"Permit":  func(b *builder) res { return after(limit.NewSemaphore(2).Permit(1), b.pick()) },
	"scope":   func(b *builder) res { return after(scope.New(), b.pick()) },
	"On": func(b *builder) res {
		x := b.pick()
		return tenure.Bind(executor.PerTask(executor.WithErrorHandler(func(error) {})), func(e executor.Executor) res { return executor.On(e, x) })
	},
}

func build(t *rapid.T, w *world) *builder {
	b := &builder{world: w, t: t, invariants: watchTables(t)}
	b.nodes = []res{b.leaf()}
	names := rapid.SampledFrom(slices.Sorted(maps.Keys(combinators)))
	for range rapid.IntRange(1, 8).Draw(t, "nodes") {
		name := names.Draw(t, "combinator")
		b.forgiving = b.forgiving || name == "Race" || name == "Retry" || name == "Fallback"
		node := combinators[name](b)
		b.nodes = append(b.nodes, node)
	}
	return b
}
