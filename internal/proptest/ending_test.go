package proptest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/resource"
	"github.com/tenure/tenure/scope"
)

type stacked = tenure.Resource[[]*part, error]

const forever = 1000 * time.Hour

// A script draws one use: its resources, its tasks, and when each thing goes wrong. All of
// it runs on the clock of the bubble, so losses and cancellations fall inside releases too.
type script struct {
	*oracle
	t     *rapid.T
	ticks int
}

// time draws a few seconds. No two sums of them are equal, so events never coincide.
func (s *script) time(label string, most int) time.Duration {
	s.ticks++
	offset := time.Duration(s.ticks*s.ticks*s.ticks*7919%999_983 + 1)
	return time.Duration(rapid.IntRange(0, most).Draw(s.t, label))*time.Second + offset
}

func (s *script) rarely(label string) bool { return rapid.IntRange(0, 4).Draw(s.t, label) == 4 }

func (s *script) transaction() stacked {
	opening, refuses, closing, fails := s.time("open", 2), s.rarely("refuses"), s.time("close", 3), s.rarely("close fails")
	r := tenure.Bracket(func(ctx context.Context) ([]*part, error) {
		if err := s.pause(ctx, opening); err != nil || refuses {
			return nil, errors.Join(err, errInjected)
		}
		return s.add(new(part)), nil
	}, func(ctx context.Context, v []*part, exit error) error {
		s.closing(v[0], exit)
		if _ = s.pause(ctx, closing); !fails {
			return exit
		}
		s.locked(func() { v[0].failed = "an earlier close failed" })
		return errors.New("close failed")
	})
	if life := s.time("life", 12); rapid.Bool().Draw(s.t, "watched") {
		return tenure.Watch(r, func(ctx context.Context, v []*part) error {
			if err := s.pause(ctx, life); err != nil {
				return err
			}
			return s.lose(v[0])
		})
	}
	return r
}

// task draws a task of p that takes a while, or runs until it is cancelled.
func (s *script) task(p *part, stopped *bool) func(context.Context) error {
	takes, quotes := s.time("task", 4), rapid.Bool().Draw(s.t, "quotes the cancellation")
	if rapid.Bool().Draw(s.t, "endless") {
		takes = forever
	}
	return func(ctx context.Context) error {
		err := s.pause(ctx, takes)
		s.locked(func() {
			if err != nil && !*stopped {
				p.failed = "its drained work was cancelled"
			}
		})
		if err != nil && quotes {
			return fmt.Errorf("query: %v", err) //nolint:errorlint // as careless code does
		}
		return err
	}
}

func group[A any](s *script, r tenure.Resource[A, error], p *part, begin func(context.Context, A) error) stacked {
	return tenure.Map(r, func(a A) []*part {
		p.begin = func(ctx context.Context) error { return begin(ctx, a) }
		return s.add(p)
	})
}

func (s *script) scope() stacked {
	p, stops, kind := new(part), s.rarely("stops"), choose(s.t, "tasks", []string{"spawned", "failing", "chained", "withdrawn"})
	var stopped bool
	first, second, fails := s.task(p, &stopped), s.task(p, &stopped), s.time("task fails", 8)
	one := func(context.Context) (int, error) { return 1, nil }
	return group(s, scope.New(scope.WithLimit(rapid.IntRange(1, 2).Draw(s.t, "limit"))), p, func(ctx context.Context, tasks *scope.Scope) (err error) {
		switch kind {
		case "spawned":
			err = errors.Join(tasks.Spawn(first), tasks.Spawn(second))
		case "failing":
			err = tasks.Spawn(func(ctx context.Context) error {
				if s.pause(ctx, fails) != nil {
					return nil
				}
				return s.lose(p)
			})
		case "chained":
			d, _ := scope.Go(tasks, func(ctx context.Context) (int, error) { return 0, s.pause(ctx, fails) })
			_, err = deferred.Bind(d, func(int) deferred.Deferred[int] { d, _ := scope.Go(tasks, one); return d }).Await(ctx)
			if time.Since(s.start) > time.Hour {
				s.locked(func() { s.doubtful = true })
			}
		case "withdrawn":
			_, cancel := scope.Go(tasks, func(ctx context.Context) (int, error) { <-ctx.Done(); <-time.After(fails); return 0, ctx.Err() })
			s.locked(func() { s.doubtful = s.doubtful || ctx.Err() != nil })
			cancel()
		}
		if stops {
			synctest.Wait()
			s.locked(func() { stopped, s.doubtful = true, s.doubtful || ctx.Err() != nil })
			tasks.Stop()
		}
		return err
	})
}

func (s *script) pool() stacked {
	p := new(part)
	first, second := s.task(p, new(bool)), s.task(p, new(bool))
	pool := executor.Pool(rapid.IntRange(1, 2).Draw(s.t, "workers"), executor.WithErrorHandler(func(error) {
		s.locked(func() { p.failed = "its drained work was cancelled" })
	}))
	return group(s, pool, p, func(ctx context.Context, e executor.Executor) error {
		_, err := executor.PostAll(ctx, e, first, second)
		return err
	})
}

func (s *script) timer() stacked {
	p := new(part)
	return group(s, executor.After(s.time("timer", 6), s.task(p, new(bool))), p, func(context.Context, tenure.Unit) error { return nil })
}

// tree draws a resource. A shared one has no tasks, since its release cannot be cancelled.
func (s *script) tree(depth int, shared bool) stacked {
	kinds := []string{"transaction", "transaction", "scope", "pool", "timer"}
	if shared {
		kinds = kinds[:1]
	}
	if depth > 0 {
		kinds = append(kinds, "Bind", "Bind", "All", "Do", "Par2", "Shared", "Observe", "Timeout", "Define", "CloseTimeout")
	}
	kind := choose(s.t, "kind", kinds)
	sub := func() stacked { return s.tree(depth-1, shared || kind == "Shared") }
	switch kind {
	case "scope":
		return s.scope()
	case "pool":
		return s.pool()
	case "timer":
		return s.timer()
	case "Bind":
		x, y := sub(), sub()
		return tenure.Bind(x, func(base []*part) stacked {
			return tenure.Map(y, func(top []*part) []*part { return s.stack(base, top) })
		})
	case "All":
		return tenure.Map(tenure.All(sub(), sub(), sub()), func(v [][]*part) []*part { return s.stack(s.stack(v[0], v[1]), v[2]) })
	case "Do":
		x, y := sub(), sub()
		return tenure.Do(func(ctx context.Context, f *tenure.Frame) ([]*part, error) {
			base, err := tenure.Hold(ctx, f, x)
			if err != nil {
				return nil, err
			}
			top, err := tenure.Hold(ctx, f, y)
			return s.stack(base, top), err
		})
	case "Par2":
		return tenure.Par2(sub(), sub(), func(x, y []*part) []*part { return slices.Concat(x, y) })
	case "Shared":
		return tenure.Map(tenure.Shared(sub()), func(parts []*part) []*part {
			s.locked(func() {
				for _, p := range parts {
					p.shared = true
				}
			})
			return parts
		})
	case "Observe":
		return tenure.Observe(sub(), "node", tenure.Observers())
	case "Timeout":
		return tenure.Timeout(sub(), s.time("timeout", 8))
	case "CloseTimeout":
		return tenure.CloseTimeout(sub(), forever)
	case "Define":
		x := sub()
		return resource.Define(func(ctx context.Context) (tenure.Result[*tenure.Handle[[]*part], error], error) {
			return resource.AcquireSync(ctx, x)
		})
	}
	return s.transaction()
}

// use draws a use of one to three trees, each inside the Use or Generate of the one before.
func (s *script) use(depth int) func(context.Context, []*part) error {
	if depth == 0 {
		return s.body()
	}
	r, inner, generates := s.tree(2, false), s.use(depth-1), depth == 1 && s.rarely("Generate")
	return func(ctx context.Context, base []*part) (last error) {
		body := func(ctx context.Context, top []*part) error {
			all := s.nest(base, top)
			for _, p := range top {
				if p.begin != nil {
					if err := p.begin(ctx); err != nil {
						return err
					}
				}
			}
			return inner(ctx, all)
		}
		if !generates {
			return tenure.Use(ctx, r, body)
		}
		for _, last = range tenure.Generate(ctx, r, func(ctx context.Context, top []*part, yield func(int) bool) error {
			if _ = s.pause(ctx, time.Second); !yield(1) {
				return nil
			}
			return body(ctx, top)
		}) {
			continue
		}
		return last
	}
}

func (s *script) body() func(context.Context, []*part) error {
	takes, fails := s.time("body", 3), s.rarely("body fails")
	return func(ctx context.Context, _ []*part) error {
		if _ = s.pause(ctx, takes); fails {
			return errInjected
		}
		s.locked(func() { s.succeeded = true })
		return nil
	}
}

// runScript runs a use as a task of a scope, and returns how it broke the rules.
func runScript(t *rapid.T) []string {
	s := &script{oracle: &oracle{start: time.Now(), rescue: make(chan struct{})}, t: t}
	use, deadline, sibling := s.use(rapid.IntRange(1, 3).Draw(t, "nested uses")), 24*time.Hour, forever
	withoutErr := false
	if s.rarely("cancelled") {
		deadline, withoutErr = s.time("deadline", 12), rapid.Bool().Draw(t, "Done without Err")
	} else if s.rarely("a sibling fails") {
		sibling = s.time("sibling", 12)
	}
	s.deadline = deadline
	whole := tenure.With(context.Background(), scope.New(), func(_ context.Context, outer *scope.Scope) (int, error) {
		return 0, errors.Join(outer.Spawn(func(ctx context.Context) error {
			if s.pause(ctx, sibling) != nil {
				return nil
			}
			s.locked(func() { s.outerLost = true })
			return errGone
		}), outer.Spawn(func(ctx context.Context) error {
			defer outer.Stop()
			ctx, cancel := context.WithTimeout(ctx, deadline)
			defer cancel()
			if withoutErr {
				ctx = testkit.WithoutErr(ctx)
			}
			s.ended(use(ctx, nil))
			return nil
		}))
	})
	select {
	case <-whole.Done():
	case <-time.After(48 * time.Hour):
		s.locked(func() { s.violateLocked("hang: the use outlived its deadline") })
		close(s.rescue)
		<-whole.Done()
	}
	<-time.After(time.Hour) // for shared opens that were left behind
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.violations
}

func TestEachCloseIsToldHowTheUseStands(t *testing.T) {
	testkit.Logged(t)
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			rapid.SyncTest(t, func(t *rapid.T) { require.Empty(t, runScript(t)) })
		}
	})
}
