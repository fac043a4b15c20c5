package main

import (
	"context"
	"sync"

	"github.com/panjf2000/ants/v2"
	"github.com/samber/mo"
	"golang.org/x/sync/errgroup"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/scope"
)

// group is the length of a chain, and the number of tasks between two joins.
const group = 100

func value[T any](_ T, err error) { must(err) }

func goAndWait(s *sheet) {
	s.against("mo.Future", 1, func(n int) {
		for _, ctx := range s.requests[:n] {
			value(deferred.Go(ctx, func(context.Context) (int, error) { return 1, nil }).Wait())
		}
	}, func(n int) {
		for range n {
			value(mo.NewFuture(func(resolve func(int), _ func(error)) { resolve(1) }).Collect())
		}
	})
}

// mapChain builds each chain on a value that another goroutine determines afterwards.
func mapChain(s *sheet) {
	s.against("mo.Future", 0.5, func(n int) {
		for range n / group {
			built := make(chan struct{})
			d := deferred.Go(s.ctx, func(context.Context) (int, error) { <-built; return 0, nil })
			for range group {
				d = deferred.Map(d, func(i int) int { return i + 1 })
			}
			close(built)
			value(d.Wait())
		}
	}, func(n int) {
		for range n / group {
			built := make(chan struct{})
			f := mo.NewFuture(func(resolve func(int), _ func(error)) { <-built; resolve(0) })
			for range group {
				f = f.Then(func(i int) (int, error) { return i + 1, nil })
			}
			close(built)
			value(f.Collect())
		}
	})
}

func spawnAndJoin(s *sheet) {
	s.usesUpContexts = true
	s.against("errgroup", 1.1, func(n int) {
		for _, ctx := range s.requests[:n/group] {
			must(tenure.Use(ctx, scope.New(), func(_ context.Context, tasks *scope.Scope) error {
				for range group {
					must(tasks.Spawn(func(context.Context) error { return nil }))
				}
				return nil
			}))
		}
	}, func(n int) {
		for _, ctx := range s.requests[:n/group] {
			g, _ := errgroup.WithContext(ctx)
			for range group {
				g.Go(func() error { return nil })
			}
			must(g.Wait())
		}
	})
}

func poolSubmit(s *sheet) {
	const workers = 8
	s.usesUpContexts = true
	ours := hold(s.ctx, executor.Pool(workers))
	defer release(ours)
	theirs, err := ants.NewPool(workers)
	must(err)
	defer theirs.Release()

	var wg sync.WaitGroup
	inGroups := func(submit func(context.Context) error) loop {
		return func(n int) {
			for _, ctx := range s.requests[:n/group] {
				wg.Add(group)
				for range group {
					must(submit(ctx))
				}
				wg.Wait()
			}
		}
	}
	done := wg.Done
	post := func(context.Context) error { done(); return nil }
	submit := func(context.Context) (int, error) { done(); return 1, nil }
	peer := inGroups(func(context.Context) error { return theirs.Submit(done) })
	s.against("ants, with Post", 1, inGroups(func(ctx context.Context) error { return executor.Post(ctx, ours.Value(), post) }), peer)
	s.against("ants, with Submit", 1, inGroups(func(ctx context.Context) error { executor.Submit(ctx, ours.Value(), submit); return nil }), peer)
}
