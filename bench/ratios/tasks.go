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

// batch is the length of a chain, and the number of tasks between two joins.
const batch = 100

func value[T any](_ T, err error) { must(err) }

func goAndWait(s *sheet) {
	s.against("mo.Future", 1, func(n int) {
		for range n {
			value(deferred.Go(s.ctx, func(context.Context) (int, error) { return 1, nil }).Wait())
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
		for range n / batch {
			built := make(chan struct{})
			d := deferred.Go(s.ctx, func(context.Context) (int, error) { <-built; return 0, nil })
			for range batch {
				d = deferred.Map(d, func(i int) int { return i + 1 })
			}
			close(built)
			value(d.Wait())
		}
	}, func(n int) {
		for range n / batch {
			built := make(chan struct{})
			f := mo.NewFuture(func(resolve func(int), _ func(error)) { <-built; resolve(0) })
			for range batch {
				f = f.Then(func(i int) (int, error) { return i + 1, nil })
			}
			close(built)
			value(f.Collect())
		}
	})
}

func spawnAndJoin(s *sheet) {
	s.against("errgroup", 1.1, func(n int) {
		for range n / batch {
			must(tenure.Use(s.ctx, scope.New(), func(_ context.Context, tasks *scope.Scope) error {
				for range batch {
					must(tasks.Spawn(func(context.Context) error { return nil }))
				}
				return nil
			}))
		}
	}, func(n int) {
		for range n / batch {
			g, _ := errgroup.WithContext(s.ctx)
			for range batch {
				g.Go(func() error { return nil })
			}
			must(g.Wait())
		}
	})
}

func poolSubmit(s *sheet) {
	const workers = 8
	ours := hold(s.ctx, executor.Pool(workers))
	defer release(ours)
	theirs, err := ants.NewPool(workers)
	must(err)
	defer theirs.Release()

	var wg sync.WaitGroup
	batches := func(submit func() error) loop {
		return func(n int) {
			for range n / batch {
				wg.Add(batch)
				for range batch {
					must(submit())
				}
				wg.Wait()
			}
		}
	}
	done := wg.Done
	post := func(context.Context) error { done(); return nil }
	submit := func(context.Context) (int, error) { done(); return 1, nil }
	peer := batches(func() error { return theirs.Submit(done) })
	s.against("ants, with Post", 1, batches(func() error { return executor.Post(s.ctx, ours.Value(), post) }), peer)
	s.against("ants, with Submit", 1, batches(func() error { executor.Submit(s.ctx, ours.Value(), submit); return nil }), peer)
}
